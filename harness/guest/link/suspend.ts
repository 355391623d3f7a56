// While a guest suspends and resumes, its agent is frozen and the console is the only witness.
import { SUSPEND_BEGINS, SUSPEND_ENDS } from '../../log/suspend.js'
import type { Line } from '../../log/types.js'
import type { Machine } from '../../vm/machine.js'

const SLEEPS = ['PM: suspend', 'PM: hibernation: hibernation']
const TASK = /^task:(.*?) +state:(\S).* pid: *(\d+)/
const FRAME = /^ (\? )?\S+\+0x[\da-f]+\/0x/
const SUSPENDS = /^ (state_store|dpm_\w+)[+.]/

/** Whether the guest has begun a suspend or a hibernation and not come back, as far as its console has said. */
export function isSuspended(machine: Machine): boolean {
  const printed = machine.qemu.serial.read(machine.consoleStart)
  const within = (what: string): boolean =>
    printed.lastIndexOf(`${what} entry`) > printed.lastIndexOf(`${what} exit`)
  return SLEEPS.some(within) || ownSuspendAt(machine) !== undefined
}

/** Where on the console the command or the step `suspend` has begun one that is not over. */
export function ownSuspendAt({ qemu, consoleStart }: Machine): number | undefined {
  const printed = qemu.serial.read(consoleStart)
  const start = printed.lastIndexOf(SUSPEND_BEGINS)
  return start > printed.lastIndexOf(SUSPEND_ENDS) ? start : undefined
}

/** Counts the looks that find a guest idle within one suspend. A busy host slows the guest, but does not make it idle. */
export class IdleLooks {
  #suspend: number | undefined
  #count = 0

  constructor(private readonly machine: Machine) {}

  async take(): Promise<number> {
    const registers = await this.machine.qemu.registers().catch(() => '')
    const suspend = ownSuspendAt(this.machine)
    if (suspend !== this.#suspend) [this.#suspend, this.#count] = [suspend, 0]
    if (suspend !== undefined && registers.includes('HLT=1') && !registers.includes('HLT=0')) this.#count++
    return this.#count
  }
}

/** Whether these records of the log have the line that ends a suspend. */
export function tellsOfResume(records: Buffer): boolean {
  return SLEEPS.some((what) => records.includes(`${what} exit`))
}

/**
 * A dump within a suspend ends with the stack of every task; see images/agent/suspend.c. This keeps the tasks
 * that carry out the suspend or are in one of these modules, in the form that stuck-tasks prints.
 */
export function withStuckTasksOnly(panic: Line[], modules: string[], cpusMatter: boolean): Line[] {
  const first = panic.findIndex(({ text }) => TASK.test(text))
  if (first < 0) return panic
  const tasks: Line[][] = []
  for (const { text } of panic.slice(first)) {
    const [, name, state, pid] = TASK.exec(text) ?? []
    const [frame, guessed] = FRAME.exec(text) ?? []
    if (pid) tasks.push([{ text: `task ${pid} (${name}), state ${state}:` }])
    else if (frame && !guessed) tasks.at(-1)!.push({ text })
  }
  const matters = ({ text }: Line): boolean =>
    SUSPENDS.test(text) || modules.includes(/ \[(\w+)/.exec(text)?.[1] ?? '')
  // The task that suspends comes first, as the others may only be waiting for it.
  const later = (task: Line[]): number => Number(!task.some(({ text }) => SUSPENDS.test(text)))
  const kept = tasks.filter((task) => task.some(matters)).sort((a, b) => later(a) - later(b))
  return [...(cpusMatter ? panic.slice(0, first) : []), ...kept.flat()]
}
