import type { BufferMisuse } from '../../executor/run.js'
import type { Failure } from '../../guest/link/failure.js'
import type { Sequence, Step } from '../../program/sequence.js'

/** Something that went wrong in one guest. */
export type Symptom = {
  failure: Failure
  /** The same for symptoms of one cause. */
  key: string
  /** The sequence that was running; absent for what shows only at the end. */
  at?: number
  /** The step that was running, where that is known. */
  step?: Step
  /** It came while the modules were being loaded for that sequence. */
  loading?: boolean
  /** It came of the guest's running out of memory. */
  starved?: boolean
  /** It was seen with the instrumented build. */
  instrumented?: boolean
  /** A task was given the full time before it counted as stuck. */
  patient?: boolean
  /** For a leak of an allocation: how each step of each sequence ended, and the one that lost the memory. */
  way?: { endings: string[][]; ending: string }
  /** Writes the guest's log and console into a directory. */
  keepEvidence?: (dir: string) => void
} & (
  | { kind: 'fault' | 'stuck' }
  // With `handed`, it is of packets that the kernel gave the module.
  | { kind: 'leak'; handed?: boolean }
  | { kind: 'call'; misuse: BufferMisuse }
  | { kind: 'complaint'; text: string }
  | { kind: 'pinned'; references: number }
)

/** A cause, with the fewest steps that bring it about. */
export interface Finding {
  symptom: Symptom
  sequences: Sequence[]
  /** It came again on a pristine guest. */
  confirmed: boolean
  /** The key of the symptom as it was first seen. */
  seenAs?: string
  /** It did so only with the instrumented build. */
  instrumented?: boolean
}

/** How to run sequences on a pristine guest. */
export interface RunOptions {
  /** Whether the modules are unloaded at the end, as they are where this is absent. */
  unloading?: boolean
  /** Look for what they leave. `sure` waits for the kernel to free what it will, and `quick` does not. */
  auditing?: 'sure' | 'quick'
  /** Seconds until a task counts as unkillable. */
  patience?: number
  /** Find the line of what a call did to its buffer, which is slower. */
  locating?: boolean
  /** Use the instrumented build, where there is one. */
  instrumented?: boolean
  /** Look for damage to the heap after each call. */
  validating?: boolean
  /** Use a guest that has no poison. What looks like it there is data. */
  doubting?: boolean
  /** Find the step that hangs the guest. */
  announcing?: boolean
  /** Hold the first party of a race, but have the second wait for its end. */
  delaying?: boolean
  /** Have no register read as zero. */
  unzeroed?: boolean
  /** Do not load the modules at all. */
  absent?: boolean
  /** What is known already, and does no damage. */
  ignored?: BufferMisuse[]
  /** This is the run of a whole plan, whose calls count towards what was used. */
  counting?: boolean
}

export type Run = (sequences: Sequence[], options: RunOptions) => Promise<Symptom[]>

/** Whether it is seen only once all steps have run, and so hides nothing. */
export function isHarmless({ kind }: Symptom): boolean {
  return kind === 'leak' || kind === 'complaint'
}

// Damaged memory shows in many ways, so any fault will do for another, unless both have lines and those differ.
export function isAlike(a: Symptom, b: Symptom): boolean {
  const placed = ({ failure }: Symptom): boolean => Boolean(failure.frames?.some(({ stack }) => !stack))
  const faults = a.kind === 'fault' && b.kind === 'fault' && a.failure.kind === b.failure.kind
  return a.key === b.key || (faults && !(placed(a) && placed(b)))
}

/** Whether the whole guest has stopped. Each such run takes long, so what has led to one is not used again. */
export function isHang({ failure }: Pick<Symptom, 'failure'>): boolean {
  return failure.kind === 'timeout'
}

export function isLeftover({ kind, key }: Symptom): boolean {
  return kind === 'leak' && !key.startsWith('leak ')
}

/** The key of a fault or a hang. */
export function keyOf(failure: Failure): string {
  // An endless loop is caught at another of its lines each time.
  if (failure.kind === 'timeout' && failure.frames?.[0]) return `timeout ${failure.frames.at(-1)!.function}`
  return `${failure.fault ?? failure.kind} ${placeOf(failure) ?? failure.message.replace(/\b(0x)?[0-9a-f]{6,}\b|\d+/g, '')}`
}

export function placeOf({ frames: [frame] = [] }: Failure): string | undefined {
  return frame && (frame.file ? `${frame.file}:${frame.line}` : frame.function)
}

/** What findings are told apart by. */
export function causeOf({ failure, key, kind, way }: Symptom): string {
  const cause = failure.file ? `${kind === 'leak'} ${failure.file}:${failure.line}` : key
  return way?.ending ? `${cause} ${way.ending}` : cause
}
