import { callKey } from '../../../audit/allocation.js'
import { Audit } from '../../../audit/audit.js'
import { atItsLine, describeRemains } from '../../../audit/describe.js'
import type { Inventory } from '../../../audit/inventory.js'
import { shellFunction } from '../../../audit/shell-function.js'
import { isBufferMisuse, runProgram, type CallFinding } from '../../../executor/run.js'
import type { Guest } from '../../../guest/guest.js'
import { ScenarioError, setUpFailed, type Failure } from '../../../guest/link/failure.js'
import { moduleFrames } from '../../../guest/link/symbols.js'
import { errorCode } from '../../../host/errors.js'
import { callsOf, does, type Sequence } from '../../../program/sequence.js'
import { gatherEvidence } from '../../../scenario/evidence.js'
import type { Complaints } from '../../complaints.js'
import { loadAll, preload, referenceCount, unloadAll, type Subject } from '../../subject.js'
import type { RunOptions, Symptom } from '../../triage/symptom.js'
import type { Reach } from './reach.js'
import type { Usage } from './usage.js'

/** What is the same for every guest of the stage. */
export interface Exercise {
  subject: Subject
  /** The modules that the kernel would load on request. */
  preloaded: string[]
  /** False where the plain load and unload has shown that the modules do not unload cleanly. */
  unloads: boolean
  /** What a guest that is audited has before the load. */
  inventory: Inventory
  /** The calls that leak with no use at all. */
  reported?: Set<string>
  complaints: Complaints
  reach: Reach
  usage: Usage
}

// The program ends each call that blocks, so this is for a kernel that has stopped running it.
const SEQUENCE_SECONDS = 60

/** Loads the modules into a pristine guest, runs the sequences and unloads them. It stops at what does harm. */
export async function exercise(
  vm: Guest,
  sequences: Sequence[],
  shared: Exercise,
  options: RunOptions,
): Promise<Symptom[]> {
  const symptoms = await findSymptoms(vm, sequences, shared, options)
  if (symptoms.length === 0) return []
  const keepEvidence = await gatherEvidence(vm.session)
  return symptoms.map((symptom) => ({ ...symptom, keepEvidence }))
}

async function findSymptoms(
  vm: Guest,
  sequences: Sequence[],
  shared: Exercise,
  options: RunOptions,
): Promise<Symptom[]> {
  const { subject, inventory, usage } = shared
  const { counting, auditing } = options
  const unloading = shared.unloads && options.unloading !== false
  let at: number | undefined
  vm.session.watchesConsole = false
  try {
    await preload(vm, shared.preloaded)
    await shellFunction(vm, 'quiet')
    if (counting) await shared.reach.watch(vm)
    const audit = auditing && unloading ? await Audit.begin(vm, { inventory }) : undefined
    let loaded = false
    const prepared = new Set<string>()
    for (const [index, sequence] of sequences.entries()) {
      if (!loaded) await loadAll(vm, subject).then(() => prepared.clear())
      const { setUp } = sequence.target
      if (setUp && !prepared.has(setUp)) await makeNode(vm, setUp).then(() => prepared.add(setUp))
      at = index
      const timeout = Math.max(SEQUENCE_SECONDS, vm.session.options.timeout) + sequence.steps.length / 20
      const result = await runProgram(vm, callsOf(sequence), { ...options, timeout })
      if (counting) usage.add(sequence, result)
      if (result.finding && result.finding.kind !== 'cut short')
        return [{ ...(await describeCall(vm, sequence, result.finding)), at }]
      loaded = !sequence.steps.some(does('rmmod'))
      await audit?.ledger?.read()
    }
    at = undefined
    if (counting) await shared.reach.read(vm)
    const pinned = unloading ? await unload(vm, subject) : []
    const left = audit && pinned.length === 0 ? await findRemains(vm, audit, shared, options) : []
    await vm.finish()
    // An allocation that was made to fail has the kernel log errors of its own.
    const failing = sequences.some(({ steps }) => steps.some(does('failing')))
    const said = await shared.complaints.read(vm, { warning: Boolean(counting) && !failing })
    return [...pinned, ...left, ...said.map((each): Symptom => ({ ...each, kind: 'complaint' }))]
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error
    const failure = atItsLine(error.failure)
    return [{ failure, kind: failure.kind === 'timeout' ? 'stuck' : 'fault', key: keyOf(failure), at }]
  }
}

async function makeNode(vm: Guest, command: string): Promise<void> {
  const { output, status } = await vm.run(command)
  if (status !== 0) throw setUpFailed(`\`${command}\` exited with status ${status}: ${output.trim()}`)
}

async function describeCall(vm: Guest, { steps }: Sequence, finding: CallFinding): Promise<Symptom> {
  const { kind, stack, message } = finding
  const step = steps[finding.index]
  const frames = await moduleFrames(
    stack.map((text) => ({ text })),
    vm.session.symbols,
  )
  if (isBufferMisuse(kind)) {
    const failure = atItsLine({ kind: 'misuse', message, frames })
    // Without the line, which only some runs look for.
    return { failure, kind: 'call', misuse: kind, key: `${step?.call.verb} ${kind}`, step }
  }
  const locking = kind === 'unkillable' && /\b(mutex_lock|down(_read|_write)?)\(/.test(frames[0]?.text ?? '')
  const failure = atItsLine({
    kind: 'misuse',
    message: `${message}${locking ? '; it waits for a lock, which an earlier step may have left held' : ''}`,
    frames,
    detail: stack.join('\n'),
  })
  return { failure, kind: 'stuck', key: `stuck ${placeOf(failure)}`, step }
}

async function unload(vm: Guest, subject: Subject): Promise<Symptom[]> {
  try {
    await unloadAll(vm, subject)
    return []
  } catch (error) {
    if (!(error instanceof ScenarioError) || errorCode(error) !== 'EBUSY') throw error
    const failure = { ...error.failure, message: `after use, ${error.failure.message}`, detail: undefined }
    return [{ failure, kind: 'pinned', key: 'pinned', references: await referenceCount(vm, subject) }]
  }
}

async function findRemains(
  vm: Guest,
  audit: Audit,
  shared: Exercise,
  options: RunOptions,
): Promise<Symptom[]> {
  const { reported, preloaded: tolerated } = shared
  const remains = await audit.remains({
    reported,
    tolerated,
    evicting: true,
    quick: options.auditing === 'quick',
  })
  if (options.counting) shared.usage.noteGained(remains.gained)
  // In the order of the failures.
  const keys = [...remains.leftovers.slice(0, 1), ...new Set(remains.leaked.map(callKey))]
  return (await describeRemains(vm, remains)).map((failure, index) => ({
    failure,
    kind: 'leak',
    key: keys[index]!,
  }))
}

function keyOf(failure: Failure): string {
  return `${failure.fault ?? failure.kind} ${placeOf(failure) ?? failure.message.replace(/\b(0x)?[0-9a-f]{6,}\b|\d+/g, '')}`
}

function placeOf({ frames: [frame] = [] }: Failure): string | undefined {
  return frame && (frame.file ? `${frame.file}:${frame.line}` : frame.function)
}
