import type { Failure } from '../guest/link/failure.js'
import { displayPath } from '../host/paths.js'
import { firstError } from '../kbuild/diagnostics.js'

/** What went wrong on one kernel, in a line. `place` is the same where the cause is. */
export interface Breakage {
  place: string
  text: string
}

const MOST_CHARACTERS = 200

/** The compiler's first error, else the module's line, else the test's. */
export function breakageOf(failure: Failure): Breakage {
  const compiler = failure.kind === 'build' ? firstError(failure.detail ?? '') : undefined
  const { file, line } = compiler ?? failure.frames?.find((frame) => frame.file) ?? failure
  const where = file && line ? `${displayPath(file)}:${line}: ` : ''
  const message = compiler?.message ?? failure.message.split('\n')[0]!
  return { place: `${failure.kind} ${where}`, text: where + message.slice(0, MOST_CHARACTERS) }
}

/** The kernels on which something is broken that was not so on the one before. */
export function firstBreaks(kernels: string[], broken: Map<string, Breakage>): [string, Breakage][] {
  return kernels.flatMap((kernel, index) => {
    const here = broken.get(kernel)
    return here && here.place !== broken.get(kernels[index - 1]!)?.place ? [[kernel, here]] : []
  })
}
