import { EnvironmentError, KmodrigError } from '../../host/errors.js'
import type { FaultKind } from '../../log/types.js'

/** A frame of a stack that lies in a module under test. */
export interface Frame {
  module: string
  function: string
  /** Absent where the module has no debug information. */
  file?: string
  line?: number
  /** That line of the source. */
  text?: string
  /** The heading of its stack, where a report has several: "Freed by task 80". */
  stack?: string
}

/** One reason why a scenario failed. Plain data, so that every report can show it. */
export interface Failure {
  kind:
    | 'mismatch'
    | 'fault'
    | 'timeout'
    | 'lost'
    | 'limit'
    | 'command'
    | 'assertion'
    | 'build'
    | 'leak'
    | 'misuse'
    | 'error'
  /** One line. */
  message: string
  /** Where in the test it happened; an absolute path. */
  file?: string
  line?: number
  /** A whole unified diff of expected against actual. */
  diff?: string
  /** More text: the kernel's own report, the compiler's output, where each CPU was. */
  detail?: string
  fault?: FaultKind
  frames?: Frame[]
  /** A transcript that fails in this way, where `kmodrig check` has written one. */
  repro?: string
  /** The commands that bring a finding of `kmodrig check` about. */
  steps?: string[]
  /** What has to fail for a leak to occur, such as "a system call fails with EFAULT". */
  when?: string
  /** The same for a finding wherever its line moves, and on every kernel. */
  fingerprint?: string
}

/** What the guest API throws when the kernel or a command did not do as the scenario said. */
export class ScenarioError extends KmodrigError {
  /** The errno's name, such as `EPERM`, where a system call or a module's load failed. */
  code?: string

  constructor(readonly failure: Failure) {
    const frames = (failure.frames ?? []).map(
      (frame) => `  at ${frame.function} (${frame.file ? `${frame.file}:${frame.line}` : frame.module})`,
    )
    super([failure.message, ...frames, failure.diff, failure.detail].filter(Boolean).join('\n'), 1)
  }
}

/** The error for a step of our own that failed in the guest. It says nothing of the module under test. */
export function setUpFailed(reason: string): EnvironmentError {
  // The guest's files lie in its memory, and these words would be taken for the host's disk.
  const told = reason.replaceAll('No space left on device', 'its memory is full; give it more with @memory')
  return new EnvironmentError(`the guest could not be set up: ${told}`)
}
