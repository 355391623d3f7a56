import { setTimeout as sleep } from 'node:timers/promises'
import { displayPath } from '../../host/paths.js'
import { TIMED_OUT, waitUntil, within } from '../../host/wait.js'
import { parseConsole } from '../../log/console.js'
import type { Line } from '../../log/types.js'
import type { Machine } from '../../vm/machine.js'
import { needsSysrq } from '../../vm/command-line.js'
import { sendSysrq } from '../../vm/sysrq.js'
import { sshExec } from './exec.js'
import type { Frame } from './failure.js'
import { isSuspended, ownSuspendAt, withStuckTasksOnly } from './suspend.js'
import { moduleFrames, resolveFrame, type Symbols } from './symbols.js'

export interface Hang {
  /** Where each CPU was, and the stacks of the tasks that may be stuck. */
  report: string[]
  frames: Frame[]
  /** False where the guest no longer ran anything of ours; it has been stopped. */
  responsive: boolean
}

interface Cpu {
  address: bigint
  idle: boolean
}

// A guest with nothing to do will answer, however long a busy host keeps it waiting.
const ANSWER_MS = { busy: 3000, idle: 20_000 }
const MOST_LOOKS = 20
const LOOK_MS = 7
const DUMP_MS = 30_000
const MOST_BYTES = 2 ** 20
const NEVER_RESUMED = 'The guest began to suspend and did not come back.'
const NEVER_WOKEN =
  ' If no task is stuck in a driver, nothing woke it: use the command `suspend`, which needs no wakeup.'

/** Finds out what a guest that missed a deadline is doing. */
export async function examineHang(machine: Machine, symbols: Symbols): Promise<Hang> {
  const cpus = await sampleCpus(machine, symbols)
  const own = ownSuspendAt(machine) !== undefined
  // Its agent is frozen, or soon will be.
  const responsive = !(own && machine.shape.kernel.arch.nmi) && (await answers(machine, cpus))
  const stacks = responsive
    ? await stuckTasks(machine, cpus, symbols)
    : await interrupt(machine, symbols, cpus)

  const report = isSuspended(machine) ? [NEVER_RESUMED + (own ? '' : NEVER_WOKEN)] : []
  const frames: Frame[] = []
  for (const [number, { address, idle }] of cpus.entries()) {
    const here = await resolveFrame({ address, returns: false }, symbols)
    report.push(`CPU ${number} was ${idle ? 'idle' : `at 0x${address.toString(16)}${named(here[0])}`}`)
    frames.push(...here.map((frame) => ({ ...frame, stack: `CPU ${number}` })))
  }
  for (const { heading, lines } of splitStacks(stacks)) {
    for (const frame of await moduleFrames(lines, symbols)) frames.push({ ...frame, stack: heading })
  }
  const distinct = new Map(frames.map((frame) => [JSON.stringify(frame), frame]))
  return {
    report: [...report, ...stacks.map(({ text }) => text)],
    frames: [...distinct.values()],
    responsive,
  }
}

// One look may catch a CPU in the timer's interrupt, so this looks until each is idle or in a module.
async function sampleCpus(machine: Machine, symbols: Symbols): Promise<Cpu[]> {
  const cpus = await programCounters(machine)
  for (const [number] of cpus.entries()) {
    for (let looks = 1; looks < MOST_LOOKS && !(await isTelling(cpus[number]!, symbols)); looks++) {
      await sleep(LOOK_MS)
      cpus[number] = (await programCounters(machine))[number] ?? cpus[number]!
    }
  }
  return cpus
}

async function isTelling({ address, idle }: Cpu, symbols: Symbols): Promise<boolean> {
  return idle || (await resolveFrame({ address, returns: false }, symbols)).length > 0
}

// QEMU knows this even where the guest has its interrupts off.
async function programCounters({ qemu, shape }: Machine): Promise<Cpu[]> {
  return (await qemu.registers())
    .split(/^CPU#\d+/m)
    .slice(1)
    .map((registers) => ({
      address: BigInt(`0x${shape.kernel.arch.programCounter.exec(registers)?.[1] ?? 0}`),
      idle: registers.includes('HLT=1'),
    }))
}

async function answers(machine: Machine, cpus: Cpu[]): Promise<boolean> {
  const answer = sshExec(machine.ssh, ':', 0).then(
    () => true,
    () => false,
  )
  const prompt = await within(ANSWER_MS.busy, answer)
  if (prompt !== TIMED_OUT) return prompt
  if (isSuspended(machine)) return false
  return cpus.every(({ idle }) => idle) && (await within(ANSWER_MS.idle, answer)) === true
}

async function stuckTasks(machine: Machine, cpus: Cpu[], symbols: Symbols): Promise<Line[]> {
  const { ssh, qemu } = machine
  const from = qemu.serial.size
  // A task that runs on another CPU has no stack to read, but sysrq can ask that CPU for it.
  const spinning = cpus.length > 1 && cpus.some(({ idle }) => !idle)
  const backtraces = spinning ? '; echo 8 >/proc/sys/kernel/printk; echo l >/proc/sysrq-trigger' : ''
  const dumping = sshExec(ssh, `/lib/kmodrig/stuck-tasks${backtraces}`, MOST_BYTES)
  const result = await within(DUMP_MS, dumping).catch(() => TIMED_OUT)
  // Sooner or later, a CPU with its interrupts off takes the others with it.
  if (typeof result !== 'object') return interrupt(machine, symbols, cpus)
  await within(DUMP_MS, qemu.serial.fetch())
  const tasks = result.stdout.toString().split('\n').filter(Boolean)
  return [...tasks.map((text) => ({ text })), ...parseConsole(qemu.serial.read(from, MOST_BYTES).toString())]
}

// The guest is booted to panic on an NMI, and so to print each CPU's stack with its symbols.
async function interrupt(machine: Machine, { modules }: Symbols, cpus: Cpu[]): Promise<Line[]> {
  const { qemu, shape } = machine
  const listed = needsSysrq(shape.kernel) && isSuspended(machine) ? await listTasks(machine) : []
  const from = qemu.serial.size
  if (shape.kernel.arch.nmi) {
    await qemu.qmp.execute('inject-nmi').catch(() => {})
    await within(DUMP_MS, qemu.exited)
  }
  await qemu.stop()
  const panic = parseConsole(qemu.serial.read(from, MOST_BYTES).toString())
  const lines = withStuckTasksOnly(
    [...panic, ...listed],
    modules.map(({ name }) => name),
    cpus.some(({ idle }) => !idle),
  )
  return lines.filter(({ text }) => !/NMI received|NMI: Not continuing|^Kernel Offset/.test(text))
}

async function listTasks({ qemu }: Machine): Promise<Line[]> {
  const from = qemu.serial.size
  const printed = (): string => qemu.serial.read(from, MOST_BYTES).toString()
  // The list has no level that a quiet console would print.
  await sendSysrq(qemu, '8').catch(() => {})
  await waitUntil(() => printed().includes('Loglevel set'), ANSWER_MS.busy)
  await sendSysrq(qemu, 't').catch(() => {})
  // The kernel lists its workqueues after its tasks. A port that is suspended already hears nothing.
  if (await waitUntil(printed, ANSWER_MS.busy))
    await waitUntil(() => printed().includes('Showing busy workqueues'), DUMP_MS)
  return parseConsole(printed())
}

/** One stack for each task that stuck-tasks lists, and for each CPU that the kernel dumped. */
function splitStacks(lines: Line[]): { heading?: string; lines: Line[] }[] {
  const stacks: ReturnType<typeof splitStacks> = [{ lines: [] }]
  for (const line of lines) {
    const [, task, cpu] = /^(?:task (\d+ \(.*\)), state |CPU: (\d+) )/.exec(line.text) ?? []
    if (task || cpu) stacks.push({ heading: task ? `Task ${task}` : `CPU ${cpu}`, lines: [] })
    stacks.at(-1)!.lines.push(line)
  }
  return stacks
}

function named(frame: Frame | undefined): string {
  if (!frame) return ''
  return `, in ${frame.function} (${frame.file ? `${displayPath(frame.file)}:${frame.line}` : frame.module})`
}
