// While a guest suspends and resumes, its agent is frozen and the console is the only witness.
import type { Line } from '../../log/types.js'
import type { Machine } from '../../vm/machine.js'

const SLEEPS = ['PM: suspend', 'PM: hibernation: hibernation']
const TASK = /^task:(.*?) +state:(\S).* pid: *(\d+)/
const FRAME = /^ (\? )?\S+\+0x[\da-f]+\/0x/
const SUSPENDS = /^ (state_store|dpm_\w+)[+.]/

/** Whether the guest has begun a suspend or a hibernation and not come back, as far as its console has said. */
export function isSuspended({ qemu, consoleStart }: Machine): boolean {
  const printed = qemu.serial.read(consoleStart)
  return SLEEPS.some((what) => printed.lastIndexOf(`${what} entry`) > printed.lastIndexOf(`${what} exit`))
}

/** Whether these records of the log have the line that ends a suspend. */
export function tellsOfResume(records: Buffer): boolean {
  return SLEEPS.some((what) => records.includes(`${what} exit`))
}

/**
 * A dump within a suspend ends with the stack of every task; see images/agent/suspend.c. This keeps the tasks
 * that carry out the suspend or are in one of these modules, in the form that stuck-tasks prints.
 */
export function withStuckTasksOnly(panic: Line[], modules: string[]): Line[] {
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
  return [...panic.slice(0, first), ...tasks.filter((task) => task.some(matters)).flat()]
}
