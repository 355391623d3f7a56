import { Audit } from '../../../audit/audit.js'
import { atItsLine, describePackets, describeRemains } from '../../../audit/describe.js'
import type { Inventory } from '../../../audit/inventory.js'
import { shellFunction } from '../../../audit/shell-function.js'
import { Batch } from '../../../executor/batch.js'
import { withHookFrames } from '../../../guest/hooks.js'
import { isBufferMisuse, readAnnounced, readProgramResult, type CallFinding } from '../../../executor/run.js'
import type { Guest } from '../../../guest/guest.js'
import { ScenarioError, setUpFailed } from '../../../guest/link/failure.js'
import { raceStep, withStory } from '../../../guest/link/story.js'
import { moduleFrames } from '../../../guest/link/symbols.js'
import { errorCode } from '../../../host/errors.js'
import { does, hasStep, needsTwoCpus, stepOf, weightOf, type Sequence } from '../../../program/sequence.js'
import { printCall } from '../../../program/text.js'
import { gatherEvidence } from '../../../scenario/evidence.js'
import type { Complaints } from '../../complaints.js'
import type { Sight } from '../../sight.js'
import { loadAll, loadedWith, preload, referenceCount, unloadAll, type Subject } from '../../subject.js'
import { withWay } from '../../triage/leak-ways.js'
import { asStarved, isStarved } from '../../triage/memory.js'
import { isLeftover, keyOf, placeOf, type RunOptions, type Symptom } from '../../triage/symptom.js'
import { runBatch } from './deadline.js'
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
  inventory?: Inventory
  /** The lines that leak with no use at all. */
  reported?: Set<string>
  complaints: Complaints
  sight: Sight
  reach?: Reach
  usage: Usage
}

// For which a guest may be idle within one suspend. That is as long as `syscall` waits for a task that is stuck.
const SUSPEND_SECONDS = 8
// A process costs more than a hundred calls do. The trace must be read before it overflows.
const STEPS_IN_A_PROCESS = 1500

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
  const instrumented = Boolean(vm.session.options.hooks?.blocks.length)
  return symptoms.map((symptom) => ({ ...symptom, keepEvidence, instrumented, patient: !options.patience }))
}

async function findSymptoms(
  vm: Guest,
  sequences: Sequence[],
  shared: Exercise,
  options: RunOptions,
): Promise<Symptom[]> {
  const { subject, inventory, usage, sight } = shared
  const { counting, auditing } = options
  const unloading = shared.unloads && options.unloading !== false
  let place: Pick<Symptom, 'at' | 'step' | 'loading'> = {}
  let batch: Batch | undefined
  const errors: (string | undefined)[][] = []
  vm.session.watchesConsole = false
  vm.session.suspendPatience = options.patience ? options.patience + 1 : SUSPEND_SECONDS
  try {
    await preload(vm, shared.preloaded)
    await shellFunction(vm, hasStep(sequences, 'race') ? 'hurry' : 'quiet')
    if (options.unzeroed) await vm.sh('echo blank 2 >/proc/kmodrig')
    if (counting) await shared.reach?.watch(vm)
    // A guest with another CPU has more devices.
    const known = needsTwoCpus(sequences) ? {} : { inventory }
    let audit = auditing && unloading ? await Audit.begin(vm, { ...known, used: true }) : undefined
    // More events than the trace holds are no fault of the module's.
    const overflowed = (error: unknown): [] => {
      if (!(error instanceof ScenarioError) || error.failure.kind !== 'limit') throw error
      usage.noteGap(`leaks of ${sequences[0]!.target.path}`, error.failure.message)
      audit = undefined
      return []
    }
    for (let next = 0; next < sequences.length;) {
      const [previous, first] = [sequences[next - 1], sequences[next]!]
      const afresh =
        previous && (previous.steps.some(does('unbind', 'unplug')) || !loadsAlike(previous, first))
      const pinned = afresh && shared.unloads ? await unload(vm, subject, !options.patience) : []
      if (pinned.length > 0) return pinned
      place = { at: next, loading: true }
      const gone = !previous || afresh || previous.steps.some(does('rmmod'))
      if (gone && !options.absent) await load(vm, subject, first)
      place = { at: next }
      const running = (batch = takeBatch(sequences, next))
      for (const setUp of new Set(running.sequences.flatMap(({ target }) => target.setUp ?? [])))
        await (options.absent ? vm.run(setUp) : prepare(vm, setUp))

      const result = await runBatch(vm, running, options)
      batch = undefined
      place = running.placeOf(result)
      const parts = running.split(result)
      if (counting) for (const [index, part] of parts.entries()) usage.add(running.sequences[index]!, part)
      errors.push(...parts.map(({ results }) => results.map((each) => each?.error)))
      const { finding } = parts.at(-1)!
      if (finding && finding.kind !== 'cut short')
        return [{ ...(await describeCall(vm, sequences[place.at!]!, finding)), at: place.at }]
      next += parts.length
      if (next < sequences.length) await audit?.ledger?.read().catch(overflowed)
    }
    place = {}
    if (counting) await shared.reach?.read(vm)
    const pinned = unloading ? await unload(vm, subject, !options.patience) : []
    const left =
      audit && pinned.length === 0 ? await findRemains(vm, audit, shared, options).catch(overflowed) : []
    if (counting && sight.guided) await sight.read(vm)
    // A trial for a leak, or for what shows within its steps, need not look through the heap for damage.
    const brief = options.patience && (options.unloading === false || auditing === 'quick')
    await (brief ? vm.session.sync() : vm.finish())
    // An allocation that was made to fail has the kernel log errors of its own.
    const failing = hasStep(sequences, 'failing')
    // So does a load that meets what an earlier one has left.
    const tripped = left.some(isLeftover) && sequences.some((each) => !loadsAlike(each, sequences[0]!))
    const said = await shared.complaints.read(vm, { warning: Boolean(counting) && !failing && !tripped })
    const leaks = left.map((each) => withWay(each, sequences, errors))
    return [...pinned, ...leaks, ...said.map((each): Symptom => ({ ...each, kind: 'complaint' }))]
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error
    const starved = isStarved(error.failure, vm.session.witnesses.log.lines)
    const seen = starved ? asStarved(error.failure) : error.failure
    const output = vm.session.witnesses.takeOutput()
    if (batch)
      place = batch.placeOf(
        readProgramResult(output) ?? readAnnounced(output, raceStep(vm.session.witnesses)),
      )
    const what = place.step ? `\`${printCall(place.step.call)}\`` : 'a call'
    const message = seen.message.replace(/^`syscall -qr.*`/s, () => what)
    const failure = atItsLine(await withHookFrames(vm.session, { ...seen, message }))
    const kind = failure.kind === 'timeout' ? 'stuck' : 'fault'
    return [{ failure, kind, key: keyOf(seen), starved, ...place }]
  }
}

/** A module may refuse parameters that we have chosen. */
async function load(vm: Guest, subject: Subject, { parameters }: Sequence): Promise<void> {
  await loadAll(vm, loadedWith(subject, parameters)).catch((error) => {
    if (!parameters || !errorCode(error)) throw error
  })
}

function takeBatch(sequences: Sequence[], first: number): Batch {
  let [end, steps] = [first + 1, weightOf(sequences[first]!)]
  const goesOn = (previous: Sequence, next: Sequence): boolean =>
    !previous.steps.some(does('rmmod', 'unbind', 'unplug')) && loadsAlike(previous, next)
  while (end < sequences.length && steps < STEPS_IN_A_PROCESS && goesOn(sequences[end - 1]!, sequences[end]!))
    steps += weightOf(sequences[end++]!)
  return new Batch(sequences.slice(first, end), first)
}

function loadsAlike(a: Sequence, b: Sequence): boolean {
  return JSON.stringify(a.parameters) === JSON.stringify(b.parameters)
}

async function prepare(vm: Guest, command: string): Promise<void> {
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
    const failure = atItsLine(await withHookFrames(vm.session, { kind: 'misuse', message, frames }))
    // Without the line, which only some runs look for.
    return {
      failure,
      kind: 'call',
      misuse: kind,
      key: `${step ? stepOf(step.call).family : 'close'} ${kind}`,
      step,
    }
  }
  const locking = kind === 'unkillable' && /\b(mutex_lock|down(_read|_write)?)\(/.test(frames[0]?.text ?? '')
  const failure = atItsLine({
    kind: 'misuse',
    message: `${message}${locking ? '; it waits for a lock, which an earlier step may have left held' : ''}`,
    frames,
    detail: stack.join('\n'),
  })
  const { witnesses, options } = vm.session
  return {
    failure: await withStory(failure, witnesses, options.hooks),
    kind: 'stuck',
    key: `stuck ${placeOf(failure)}`,
    step,
  }
}

async function unload(vm: Guest, subject: Subject, patient: boolean): Promise<Symptom[]> {
  try {
    await unloadAll(vm, subject)
    return []
  } catch (error) {
    if (!(error instanceof ScenarioError) || errorCode(error) !== 'EBUSY') throw error
    // A call may have had the kernel load a module that depends on these, as a socket of rds does with rds_tcp.
    if (await shellFunction(vm, 'unload_holders', ...subject.modules.map(({ name }) => name)))
      return unload(vm, subject, patient)
    // A socket or a mount lets go of its module a moment after it is closed.
    if (patient) return shellFunction(vm, 'drain', 0.2).then(() => unload(vm, subject, false))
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
  // What is left registered comes first.
  const {
    witnesses,
    options: { hooks },
  } = vm.session
  const described = await describeRemains(vm, { ...remains, packets: 0 })
  const own = (await Promise.all(described.map((failure) => withStory(failure, witnesses, hooks)))).map(
    (failure, index): Symptom => ({
      failure,
      kind: 'leak',
      key: (index === 0 && remains.leftovers[0]) || `leak ${placeOf(failure)}`,
    }),
  )
  if (remains.packets === 0) return own
  const failure = await withHookFrames(vm.session, await describePackets(vm, remains.packets))
  return [...own, { failure, kind: 'leak', key: 'leak of packets', handed: true }]
}
