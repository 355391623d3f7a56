import type { Guest } from '../../../guest/guest.js'
import { ScenarioError, type Failure } from '../../../guest/link/failure.js'
import { moduleFrames } from '../../../guest/link/symbols.js'
import { errorCode } from '../../../host/errors.js'
import { gatherEvidence } from '../../../scenario/evidence.js'
import { callKey, type Allocation } from '../../../audit/allocation.js'
import { atItsLine, describeLeaks } from '../../../audit/describe.js'
import { Ledger } from '../../../audit/ledger.js'
import { loadAll, preload, referenceCount, unloadAll, type Subject } from '../../subject.js'
import { shellFunction } from '../../../audit/shell-function.js'
import { leaksAmong, settledMemory } from '../../../audit/audit.js'
import type { Reach } from './reach.js'
import { commandOf, verbOf, type Sequence } from '../../../program/sequence.js'

/** Something that went wrong in a trial. */
export interface Symptom {
  failure: Failure
  /** `call` is what the `syscall` program finds in a call. */
  kind: 'fault' | 'call' | 'stuck' | 'pinned' | 'leak'
  /** The same for symptoms of one cause. */
  key: string
  /** The sequence that was running; absent for what shows only at the end. */
  at?: number
  /** The step that was running, where that is known. */
  step?: string
  /** Of a finding in a call, its first word. */
  word?: string
  /** Of a module that will not unload. */
  references?: number
  /** Writes the guest's log and console into a directory. */
  keepEvidence?: (dir: string) => void
}

export interface TrialOptions extends Subject {
  /** The modules that the kernel would load on request. */
  preloaded: string[]
  /** Whether the modules are unloaded at the end. */
  unloading: boolean
  /** `sure` waits for the kernel to free what it will. `quick` takes its trace at its word. */
  leaks?: 'sure' | 'quick'
  /** Seconds until a task counts as unkillable. */
  patience?: number
  /** Find the line of what a call did to its buffer, which is slower. */
  locating?: boolean
  /** The first words of the findings in calls that are known already. */
  ignored?: string[]
  reach?: Reach
  onSequence?: () => void
}

// The program ends each call that blocks, so this is for a kernel that has stopped running it.
const SEQUENCE_SECONDS = 60

/** Loads the modules into a pristine guest, runs the sequences and unloads them. It stops at the first symptom but a leak. */
export async function runTrial(vm: Guest, sequences: Sequence[], options: TrialOptions): Promise<Symptom[]> {
  const symptoms = await findSymptoms(vm, sequences, options)
  if (symptoms.length === 0) return []
  const keepEvidence = await gatherEvidence(vm.session)
  return symptoms.map((symptom) => ({ ...symptom, keepEvidence }))
}

async function findSymptoms(vm: Guest, sequences: Sequence[], options: TrialOptions): Promise<Symptom[]> {
  const { patience, locating, ignored = [], reach } = options
  const flags = [
    '-q',
    ...(locating ? ['-w'] : []),
    ...(ignored.length > 0 ? ['-i', ignored.join()] : []),
    ...(patience ? ['-t', patience] : []),
  ].join(' ')
  let at: number | undefined
  vm.session.watchesConsole = false
  try {
    await preload(vm, options.preloaded)
    await shellFunction(vm, 'quiet')
    await reach?.watch(vm)
    const ledger = options.leaks && (await Ledger.open(vm))
    let loaded = false
    const prepared = new Set<string>()
    for (const [index, sequence] of sequences.entries()) {
      if (!loaded) await loadAll(vm, options)
      const { setUp } = sequence.target
      if (setUp && !(loaded && prepared.has(setUp))) await vm.sh(setUp).then(() => prepared.add(setUp))
      at = index
      const seconds = Math.max(SEQUENCE_SECONDS, vm.session.options.timeout) + sequence.steps.length / 20
      const { output, status } = await vm.run(commandOf(sequence, flags), { timeout: seconds })
      if (status !== 0) return [{ ...(await readFinding(vm, output)), at }]
      loaded = !sequence.steps.some((step) => verbOf(step) === 'rmmod')
      await ledger?.read()
      options.onSequence?.()
    }
    at = undefined
    await reach?.read(vm)
    const pinned = options.unloading ? await unload(vm, options) : undefined
    if (pinned) return [pinned]
    const leaks = ledger && options.unloading ? await findLeaks(vm, ledger, options.leaks === 'sure') : []
    await vm.finish()
    return leaks
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error
    const failure = atItsLine(error.failure)
    return [{ failure, kind: failure.kind === 'timeout' ? 'stuck' : 'fault', key: keyOf(failure), at }]
  }
}

async function readFinding(vm: Guest, output: string): Promise<Symptom> {
  const [, step, what] = /^syscall: '(.*)' ((?:writes|returns|gives|waits|does) .*)$/m.exec(output) ?? []
  if (!what)
    throw new ScenarioError({ kind: 'error', message: 'the calls could not be made', detail: output })
  const lines = output.split('\n').map((text) => ({ text }))
  const frames = await moduleFrames(lines, vm.session.symbols)
  const stuck = /^(waits|does)/.test(what)
  const locking =
    what.startsWith('does') && /\b(mutex_lock|down(_read|_write)?)\(/.test(frames[0]?.text ?? '')
  const failure = atItsLine({
    kind: 'misuse',
    message: `\`${step}\` ${what}${locking ? '; it waits for a lock, which an earlier step may have left held' : ''}`,
    frames,
    detail: stuck ? output.replace(/^.*\n/, '').trimEnd() : undefined,
  })
  // Without the line, which only some trials look for.
  const key = stuck ? `stuck ${placeOf(failure)}` : `${step!.split(' ')[0]} ${what.replace(/\d+/g, '')}`
  return { failure, kind: stuck ? 'stuck' : 'call', key, step, word: stuck ? undefined : what.split(' ')[0] }
}

async function unload(vm: Guest, subject: Subject): Promise<Symptom | undefined> {
  try {
    await unloadAll(vm, subject)
    return undefined
  } catch (error) {
    if (!(error instanceof ScenarioError) || errorCode(error) !== 'EBUSY') throw error
    const failure = { ...error.failure, message: `after use, ${error.failure.message}`, detail: undefined }
    return { failure, kind: 'pinned', key: 'pinned', references: await referenceCount(vm, subject) }
  }
}

async function findLeaks(vm: Guest, ledger: Ledger, sure: boolean): Promise<Symptom[]> {
  const pick = (live: Allocation[]): Allocation[] => leaksAmong(live)
  if (!sure) await shellFunction(vm, 'drain', 0).then(() => ledger.read())
  const leaked = sure ? await settledMemory(vm, ledger, pick) : pick(ledger.live)
  const sites = [...new Set(leaked.map(callKey))]
  return (await describeLeaks(vm, leaked)).map((failure, index) => ({
    failure,
    kind: 'leak',
    key: sites[index]!,
  }))
}

function keyOf(failure: Failure): string {
  return `${failure.fault ?? failure.kind} ${placeOf(failure) ?? failure.message.replace(/\b(0x)?[0-9a-f]{6,}\b|\d+/g, '')}`
}

function placeOf({ frames: [frame] = [] }: Failure): string | undefined {
  return frame && (frame.file ? `${frame.file}:${frame.line}` : frame.function)
}
