import { reduce } from '../../program/reduce.js'
import { does, type Sequence } from '../../program/sequence.js'
import { isAlike, type Finding, type Run, type RunOptions, type Symptom } from './symptom.js'

const CONFIRMATIONS = 3
// Seconds. Enough to tell a task that is known to get stuck; the confirmation waits in full.
const SHORT_PATIENCE = 1

/** Cuts the sequences down to what brings a symptom about, and sees it again on a pristine guest. */
export async function confirm(
  plan: Sequence[],
  symptom: Symptom,
  run: Run,
  late: () => boolean,
): Promise<Finding> {
  const leak = symptom.kind === 'leak'
  const unloading = symptom.at === undefined
  const seen = async (sequences: Sequence[], options: RunOptions): Promise<Symptom | undefined> =>
    (await run(sequences, { unloading, ...options })).find((other) => isAlike(other, symptom))
  const quick: RunOptions = { auditing: leak ? 'quick' : undefined, patience: SHORT_PATIENCE }
  const whole = symptom.at === undefined ? plan : plan.slice(0, symptom.at + 1)
  const reduced = await reduce(
    plan,
    symptom,
    async (sequences) => !late() && Boolean(await seen(sequences, quick)),
  )

  const length = (sequences: Sequence[]): number => sequences.flatMap(({ steps }) => steps).length
  for (const sequences of length(reduced) < length(whole) ? [reduced, whole] : [whole]) {
    for (let tries = 0; tries < (symptom.kind === 'fault' ? CONFIRMATIONS : 1); tries++) {
      const again = await seen(sequences, { auditing: leak ? 'sure' : undefined, locating: true })
      if (again) return { symptom: again, sequences, confirmed: true }
    }
  }
  return { symptom, sequences: whole, confirmed: false }
}

/** Why a confirmed finding is no bug after all, if it is none. */
export async function excuse({ symptom, sequences }: Finding, run: Run): Promise<string | undefined> {
  if (symptom.kind === 'call' && symptom.misuse === 'poison') {
    const again = await run(sequences, { unloading: false, doubting: true })
    if (again.some((other) => isAlike(other, symptom))) return 'it gives data that cannot be told from poison'
  }
  // A loop device that is attached, or a persistent tun, holds one reference however often it is asked for.
  const last = sequences.at(-1)!
  const index = last.steps.findLastIndex(does('ioctl', 'write'))
  if (symptom.kind !== 'pinned' || index < 0) return undefined
  const steps = last.steps.toSpliced(index, 0, last.steps[index]!)
  const [twice] = await run([...sequences.slice(0, -1), { ...last, steps }], {})
  const grows = twice?.kind === 'pinned' && twice.references > symptom.references
  return grows ? undefined : 'it makes something that keeps the module loaded'
}
