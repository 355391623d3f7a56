import { TIMED_OUT, within } from '../host/wait.js'
import { parseConsole } from '../log/console.js'
import type { Line } from '../log/types.js'
import type { Machine } from '../vm/machine.js'
import { sshExec } from './exec.js'

export interface Hang {
  /** Where each CPU was, and the stacks of the tasks that may be stuck. */
  report: Line[]
  /** False where the guest no longer ran anything of ours; it has been stopped. */
  responsive: boolean
}

const ANSWER_MS = 3000
const DUMP_MS = 10_000
const MOST_BYTES = 2 ** 20

/** Finds out what a guest that missed a deadline is doing. */
export async function examineHang(machine: Machine): Promise<Hang> {
  const cpus = await programCounters(machine)
  const responsive = await answers(machine)
  const stacks = responsive ? await stuckTasks(machine) : await interrupt(machine)
  return { report: [...cpus, ...stacks], responsive }
}

// QEMU knows this even where the guest has its interrupts off.
async function programCounters({ qemu, shape }: Machine): Promise<Line[]> {
  const asking = qemu.qmp.execute<string>('human-monitor-command', { 'command-line': 'info registers -a' })
  const dump = await within(DUMP_MS, asking).catch(() => '')
  if (dump === TIMED_OUT) return []
  return dump
    .split(/^CPU#\d+/m)
    .slice(1)
    .map((registers, cpu) => {
      const address = shape.kernel.arch.programCounter.exec(registers)?.[1]
      return { text: `CPU ${cpu} was ${registers.includes('HLT=1') ? 'idle ' : ''}at 0x${address}` }
    })
}

async function answers({ ssh }: Machine): Promise<boolean> {
  return (await within(ANSWER_MS, sshExec(ssh, ':', 0)).catch(() => TIMED_OUT)) !== TIMED_OUT
}

async function stuckTasks({ ssh, qemu, shape }: Machine): Promise<Line[]> {
  const from = qemu.serial.size
  // A task that runs on another CPU has no stack to read, but sysrq can ask that CPU for it.
  const backtraces = shape.cpus > 1 ? '; echo 8 >/proc/sys/kernel/printk; echo l >/proc/sysrq-trigger' : ''
  const dumping = sshExec(ssh, `/lib/kmodrig/stuck-tasks${backtraces}`, MOST_BYTES)
  const result = await within(DUMP_MS, dumping).catch(() => undefined)
  const tasks = typeof result === 'object' ? result.stdout.toString().split('\n').filter(Boolean) : []
  return [...tasks.map((text) => ({ text })), ...parseConsole(qemu.serial.read(from, MOST_BYTES).toString())]
}

// The guest is booted to panic on an NMI, and so to print each CPU's stack with its symbols.
async function interrupt({ qemu, shape }: Machine): Promise<Line[]> {
  const from = qemu.serial.size
  if (shape.kernel.arch.nmi) {
    await qemu.qmp.execute('inject-nmi').catch(() => {})
    await within(DUMP_MS, qemu.exited)
  }
  await qemu.stop()
  const lines = parseConsole(qemu.serial.read(from, MOST_BYTES).toString())
  return lines.filter(({ text }) => !/NMI received|NMI: Not continuing|^Kernel Offset/.test(text))
}
