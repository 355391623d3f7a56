import { displayPath } from '../host/paths.js'
import { withLateProgress } from '../host/progress.js'
import { waitUntil } from '../host/wait.js'
import type { Expected } from '../log/expected.js'
import { firstAwaited, match } from '../log/match.js'
import { visible } from '../log/pattern.js'
import type { Line } from '../log/types.js'
import { outputCanGrow } from './late-output.js'
import type { Failure } from './link/failure.js'
import { PanickedError, type Session } from './link/session.js'

/** One stream, and what is expected of it. */
export interface Comparison {
  stream: 'log' | 'output' | 'console'
  expected: Expected[]
  /** The stream as it stands now. */
  actual: () => Line[]
  /** Where the expected lines stand. */
  file?: string
}

const QUIET_WAIT_MS = 2000
const LOOK_AT_JOBS_MS = 1000
const names = { log: 'the kernel log', output: 'the output', console: 'the console' }

/**
 * Waits, up to the timeout, while lines that have yet to come could still make every stream match.
 * The session must be fenced on entry, and is fenced on return, so "did not appear" never rests on timing.
 */
export async function awaitLines(session: Session, comparisons: Comparison[]): Promise<void> {
  const decided = (): boolean => {
    const states = comparisons.map(({ expected, actual }) => match(expected, actual()))
    return session.gone || states.includes('mismatch') || !states.includes('waiting')
  }
  if (decided()) return
  const { timeout } = session.options
  const output = comparisons.find(({ stream }) => stream === 'output')
  let nextLook = 0
  const outputEnded = async (): Promise<boolean> => {
    const lacking = (): boolean =>
      output !== undefined && match(output.expected, output.actual()) === 'waiting'
    if (session.gone || performance.now() < nextLook || !lacking()) return false
    const open = await outputCanGrow(session).catch((error) => {
      if (!(error instanceof PanickedError)) throw error
    })
    nextLook = performance.now() + LOOK_AT_JOBS_MS
    if (open) return false
    await session.sync()
    return lacking()
  }
  const waiting = waitUntil(async () => {
    await session.verify()
    session.witnesses.readConsole()
    if (await outputEnded()) return true
    if (!decided()) return false
    // Half of a fault's report can look like a mismatch.
    await session.sync()
    return decided()
  }, timeout * 1000)
  await withLateProgress(QUIET_WAIT_MS, () => describeWait(comparisons, timeout), waiting)
  await session.sync()
}

function describeWait(comparisons: Comparison[], seconds: number): string {
  const { stream, expected, actual, file } =
    comparisons.find((each) => match(each.expected, each.actual()) === 'waiting') ?? comparisons[0]!
  const { source = '', line } = firstAwaited(expected, actual()) ?? {}
  const place = file ? `${displayPath(file)}:${line}: ` : ''
  return `${place}waiting up to ${seconds} s for this in ${names[stream]}: ${visible(source)}`
}

/** The failure for lines that are not as expected. Its `line` is that of the first difference. */
export async function mismatch(
  { stream, expected }: Pick<Comparison, 'stream' | 'expected'>,
  actual: Line[],
  seconds: number,
): Promise<Failure | undefined> {
  const state = match(expected, actual)
  if (state === 'match') return undefined
  const { diffLines } = await import('../log/diff.js')
  const wait = stream === 'output' ? '' : ` (the wait is up to ${seconds} s)`
  const how = state === 'waiting' ? `lacks an expected line${wait}` : 'is not as expected'
  return {
    kind: 'mismatch',
    message: `${names[stream]} ${how}`,
    ...(await diffLines(expected, actual, stream)),
  }
}
