import { errorCode, UsageError } from '../../host/errors.js'
import { parseConsole } from '../../log/console.js'
import { parsePrintkIndex, type PrintkFormat } from '../../log/printk-index.js'
import type { Line } from '../../log/types.js'
import { ScenarioError } from '../link/failure.js'
import { isMark } from '../link/journal.js'
import { kernelName } from '../modules.js'
import { syscall, type Argument, type SyscallResult } from '../../executor/raw.js'
import type { Verbs } from '../verbs.js'

/** The four fields of /proc/sys/kernel/printk. */
export interface PrintkLevels {
  /** A message reaches the console only if its level is strictly less than this. */
  console: number
  /** The level of a message that names none. */
  defaultMessage: number
  /** The lowest console level that syslog(2) sets. */
  minimumConsole: number
  /** The console level that the kernel was configured with. */
  defaultConsole: number
}

const LEVELS = '/proc/sys/kernel/printk'
const INDEX = '/sys/kernel/debug/printk/index'
const FIELDS = ['console', 'defaultMessage', 'minimumConsole', 'defaultConsole'] as const

// The kernel's SYSLOG_ACTION_* numbers.
const READS = { READ: 2, READ_ALL: 3, READ_CLEAR: 4 }
const ACTIONS = { CLEAR: 5, CONSOLE_OFF: 6, CONSOLE_ON: 7, CONSOLE_LEVEL: 8, SIZE_UNREAD: 9, SIZE_BUFFER: 10 }

export type SyslogAction = keyof typeof ACTIONS
export type SyslogRead = keyof typeof READS

/** The kernel's printk settings. Each change, and each syslog(2), is a `% ...` line in the log. */
export class Printk {
  /** @internal */
  constructor(
    private readonly vm: Pick<
      Verbs,
      'echo' | 'exists' | 'kernel' | 'note' | 'readFile' | 'readParam' | 'session' | 'writeParam'
    >,
  ) {}

  async levels(): Promise<PrintkLevels> {
    const values = (await this.vm.readFile(LEVELS)).split('\t').map(Number)
    const [console, defaultMessage, minimumConsole, defaultConsole] = values as [
      number,
      number,
      number,
      number,
    ]
    return { console, defaultMessage, minimumConsole, defaultConsole }
  }

  /** Changes the given fields and keeps the others. */
  async setLevels(changes: Partial<PrintkLevels>): Promise<void> {
    for (const [field, level] of Object.entries(changes)) {
      checkName('a field of the printk levels', FIELDS, field)
      if (level !== undefined) checkWhole(field, level)
    }
    const levels = await this.levels()
    await this.vm.echo(FIELDS.map((field) => changes[field] ?? levels[field]).join(' '), LEVELS)
  }

  /** A message reaches the console only if its level is strictly less than this. */
  async consoleLevel(): Promise<number> {
    return (await this.levels()).console
  }

  async setConsoleLevel(level: number): Promise<void> {
    await this.vm.echo(checkWhole('the console level', level), LEVELS)
  }

  /** Whether every message reaches the console, whatever the console level. */
  async ignoreLoglevel(): Promise<boolean> {
    return (await this.vm.readParam('printk', 'ignore_loglevel')) === 'Y'
  }

  setIgnoreLoglevel(on: boolean): Promise<void> {
    return this.vm.writeParam('printk', 'ignore_loglevel', on ? 'Y' : 'N')
  }

  /** Whether the console and syslog(2) show the time. The records of /dev/kmsg always have it. */
  async timestamps(): Promise<boolean> {
    return (await this.vm.readParam('printk', 'time')) === 'Y'
  }

  setTimestamps(on: boolean): Promise<void> {
    return this.vm.writeParam('printk', 'time', on ? 'Y' : 'N')
  }

  /** Calls syslog(2) and gives what it returns. `level` is for `CONSOLE_LEVEL`. A refusal throws with its errno. */
  async syslog(action: SyslogAction, level?: number): Promise<number> {
    checkName('the action of syslog()', Object.keys(ACTIONS), action)
    if (action !== 'CONSOLE_LEVEL') return (await this.#call(action, [ACTIONS[action], 0, 0])).value
    return (await this.#call(`${action} ${level}`, [ACTIONS[action], 0, checkWhole('the level', level)]))
      .value
  }

  /** Reads the ring buffer through syslog(2), into a buffer of `size` bytes or else one as large as the ring. */
  async syslogRead(action: SyslogRead = 'READ_ALL', size?: number): Promise<Line[]> {
    checkName('the action of syslogRead()', Object.keys(READS), action)
    const what = size === undefined ? action : `${action} ${checkWhole('the size', size)}`
    size ??= (await syscall(this.vm.session, 'syslog SIZE_BUFFER', 'syslog', [ACTIONS.SIZE_BUFFER])).value
    const { buffer } = await this.#call(what, [READS[action], { size }, size])
    return parseConsole(buffer.toString()).filter((line) => !isMark(line))
  }

  /** Every format that a loaded module, or `vmlinux`, can print. It needs CONFIG_PRINTK_INDEX. */
  async index(module: string): Promise<PrintkFormat[]> {
    try {
      return parsePrintkIndex(await this.vm.readFile(`${INDEX}/${kernelName(module)}`))
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error
      const message = (await this.vm.exists(INDEX))
        ? `the printk index has no module "${module}"; load it first`
        : `${this.vm.kernel.release} has no printk index; use --kernel 6.12-debug, and require CONFIG_PRINTK_INDEX`
      throw new ScenarioError({ kind: 'command', message })
    }
  }

  async #call(what: string, args: Argument[]): Promise<SyscallResult> {
    await this.vm.note(`syslog ${what}`)
    return syscall(this.vm.session, `syslog ${what}`, 'syslog', args)
  }
}

function checkName(what: string, known: readonly string[], name: string): void {
  if (!known.includes(name)) throw new UsageError(`${what} must be one of ${known.join(', ')}, not "${name}"`)
}

// Which levels are too high or too low is the kernel's to say, so that a scenario can see it refuse.
function checkWhole(what: string, value: number | undefined): number {
  if (Number.isInteger(value) && value! >= 0) return value!
  throw new UsageError(`${what} must be a whole number, not ${JSON.stringify(value)}`)
}
