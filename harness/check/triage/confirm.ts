import { atItsLine } from '../../audit/describe.js'
import { TRAIL } from '../../guest/hooks.js'
import { reduce } from '../../program/reduce.js'
import { callsOf, commandOf, does, type Sequence } from '../../program/sequence.js'
import { atItsReturn } from './return-line.js'
import { isAlike, isHang, type Finding, type Run, type RunOptions, type Symptom } from './symptom.js'

const CONFIRMATIONS = 3
const TRIALS_BEFORE_DOUBT = 6
// In all the trials for one finding.
const MOST_STEPS = 25_000
// Each trial that hangs the guest takes a quarter of a minute.
const MOST_HANGS = 6
// Each look takes most of a second.
const MOST_VALIDATED = 12
// Seconds. Enough to tell a task that is known to get stuck; one run waits in full.
export const SHORT_PATIENCE = 1

/** For a run that only asks whether a symptom still shows. */
export function quickTrial({ kind }: Symptom): RunOptions {
  return { auditing: kind === 'leak' ? 'quick' : undefined, patience: SHORT_PATIENCE }
}

/** Runs the sequences on a pristine guest, and gives the like of the symptom if that shows. */
export async function seeAgain(
  symptom: Symptom,
  sequences: Sequence[],
  run: Run,
  options = quickTrial(symptom),
): Promise<Symptom | undefined> {
  const symptoms = await run(sequences, { unloading: symptom.at === undefined, ...options })
  return symptoms.find((other) => isAlike(other, symptom))
}

/** Cuts the sequences down to what brings a symptom about, and sees it again on a pristine guest with the plain build. */
export async function confirm(
  given: Sequence[],
  first: Symptom,
  run: Run,
  late: () => boolean,
): Promise<Finding> {
  const [plan, symptom] = isHang(first) ? await upToHang(given, first, run) : [given, first]
  const leak = symptom.kind === 'leak'
  const seen = (sequences: Sequence[], options: RunOptions): Promise<Symptom | undefined> =>
    seeAgain(symptom, sequences, run, options)
  const quick = quickTrial(symptom)
  const sure: RunOptions = { auditing: leak ? 'sure' : undefined, locating: true }
  if (isHang(symptom)) sure.announcing = true
  const whole = symptom.at === undefined ? plan : plan.slice(0, symptom.at + 1)
  if (symptom.kind === 'stuck') {
    // A call that is only slow would be cut down for nothing. One full wait is enough to tell.
    if (!symptom.patient && !(await seen(whole, { instrumented: symptom.instrumented })))
      return { symptom, sequences: whole, confirmed: false }
    sure.patience = 2 * SHORT_PATIENCE
  }
  const length = (sequences: Sequence[]): number => sequences.flatMap(({ steps }) => steps).length

  const attempt = async (instrumented: boolean): Promise<Finding | undefined> => {
    let misses = 0
    let hopeless = false
    let spent = 0
    const trial = async (sequences: Sequence[]): Promise<boolean> => {
      spent += length(sequences)
      const shows = Boolean(await seen(sequences, { ...quick, instrumented }))
      if (shows && isHang(symptom)) spent += MOST_STEPS / MOST_HANGS
      misses = shows ? -Infinity : misses + 1
      // Where even all the steps do not show it, no fewer will.
      if (misses === TRIALS_BEFORE_DOUBT) hopeless = !(await seen(whole, { ...quick, instrumented }))
      return shows
    }
    const reduced = await reduce(plan, symptom, trial, () => late() || hopeless || spent > MOST_STEPS)
    const text = (sequences: Sequence[]): string => sequences.map((each) => commandOf(callsOf(each))).join()
    for (const sequences of text(reduced) === text(whole) ? [whole] : [reduced, whole]) {
      for (let tries = 0; tries < (symptom.kind === 'fault' && !instrumented ? CONFIRMATIONS : 1); tries++) {
        // The guest that names lines has its memory laid out in another way.
        const again = await seen(sequences, { ...sure, instrumented, locating: tries < CONFIRMATIONS - 1 })
        if (again)
          return { symptom: again, sequences, confirmed: true, ...(instrumented && { instrumented }) }
      }
    }
    return undefined
  }
  const finding = (await attempt(false)) ?? (symptom.instrumented ? await attempt(true) : undefined)
  if (!finding) return { symptom, sequences: whole, confirmed: false }
  const { failure, kind } = finding.symptom
  if (finding.symptom.kind === 'leak' && finding.symptom.handed) {
    const traced = await seen(finding.sequences, { ...sure, instrumented: true })
    return { ...finding, symptom: { ...finding.symptom, failure: atItsReturn(traced?.failure ?? failure) } }
  }
  if ((kind !== 'fault' && kind !== 'call') || failure.frames?.some(({ stack }) => !stack)) return finding

  // It has no frame of the module's. Damage is looked for after each call, and the hooks say what ran last.
  const validating = kind === 'fault' && length(finding.sequences) <= MOST_VALIDATED
  const closer = await seen(finding.sequences, { locating: true, instrumented: true, validating })
  if (!closer?.failure.frames?.length) return finding
  const trail = closer.failure.frames.filter(({ stack }) => stack === TRAIL)
  const frames = [...(failure.frames ?? []).filter(({ stack }) => stack !== TRAIL), ...trail]
  const better =
    closer.failure.fault === 'slab' && failure.fault !== 'slab'
      ? closer.failure
      : atItsLine({ ...failure, frames })
  return { ...finding, symptom: { ...finding.symptom, failure: better } }
}

/** A guest that hangs has not said how far it got. This runs the plan again to learn that, and leaves out the rest. */
async function upToHang(plan: Sequence[], symptom: Symptom, run: Run): Promise<[Sequence[], Symptom]> {
  const options = { unloading: false, patience: SHORT_PATIENCE, announcing: true }
  const { at, step } = (symptom.at === undefined ? undefined : (await run(plan, options)).find(isHang)) ?? {}
  if (at === undefined || !step) return [plan, symptom]
  const { steps } = plan[at]!
  const last = steps.some(does('repeat', 'together', 'race'))
    ? plan[at]!
    : { ...plan[at]!, steps: steps.slice(0, steps.indexOf(step) + 1) }
  return [[...plan.slice(0, at), last], { ...symptom, at, step }]
}

/** Why a confirmed finding is no bug after all, if it is none. */
export async function excuse({ symptom, sequences }: Finding, run: Run): Promise<string | undefined> {
  if (symptom.kind === 'call' && symptom.misuse === 'poison') {
    const again = await run(sequences, { unloading: false, doubting: true })
    if (again.some((other) => isAlike(other, symptom))) return 'it gives data that cannot be told from poison'
  }
  if (symptom.kind === 'fault' && !symptom.failure.frames?.some(({ stack }) => !stack)) {
    const alone = await run(sequences, { unloading: false, absent: true })
    if (alone.some(({ key }) => key === symptom.key))
      return `a fault of the kernel's own, which also comes without the module: ${symptom.failure.message}`
  }
  // A parameter that we chose may well ask for that, as one does that starts the device at once.
  if (symptom.kind === 'pinned' && symptom.references === 1 && sequences.at(-1)!.parameters)
    return 'with these parameters it keeps itself loaded'
  // A loop device that is attached, or a persistent tun, holds one reference however often it is asked for.
  const last = sequences.at(-1)!
  const index = last.steps.findLastIndex(does('ioctl', 'write'))
  if (symptom.kind !== 'pinned' || index < 0) return undefined
  const steps = last.steps.toSpliced(index, 0, last.steps[index]!)
  const [twice] = await run([...sequences.slice(0, -1), { ...last, steps }], {})
  const grows = twice?.kind === 'pinned' && twice.references > symptom.references
  return grows ? undefined : 'it makes something that keeps the module loaded'
}
