import type { Step } from './transcript.js'

/** A command that failed, in a transcript that expects that from now on. */
export interface RecordedFailure {
  line: number
  command: string
  status: number
  /** What it said, such as `sh: tool: not found`. */
  output?: string
}

// A pipe or a later command hides the status of a command that the shell could not run.
const SHELL_COMPLAINT = /^sh: /

/** The failures that `steps` expect, and that the same steps did not expect `before` they were rewritten. */
export function recordedFailures(steps: Step[], before: Step[] = []): RecordedFailure[] {
  return steps.flatMap(({ line, command, status, output }, index) => {
    const old = before[index]
    const added = output
      .map(({ source }) => source)
      .filter((text) => !old?.output.some(({ source }) => source === text))
    const complaint = added.find((text) => SHELL_COMPLAINT.test(text))
    const failed = status !== 0 && (status !== old?.status || added.length > 0)
    return failed || complaint ? { line, command, status, output: complaint ?? added.at(-1) } : []
  })
}
