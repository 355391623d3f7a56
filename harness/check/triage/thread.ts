import { atItsLine } from '../../audit/describe.js'
import type { Failure } from '../../guest/link/failure.js'
import type { Hooks } from '../../hooks/hooks.js'
import { namedSites } from '../../hooks/names.js'

const CAUSE = 'a thread was still running after the unload'

/** Where a thread of the module's has woken up in code that is gone, the line to mend is the one that started it. */
export async function blameThread(failure: Failure, hooks: Hooks | undefined): Promise<Failure> {
  const { detail = '', frames = [] } = failure
  const [, name] = /\bComm: (\S+)/.exec(detail) ?? []
  const gone = /instruction fetch|IABT/.test(detail) && detail.includes('[last unloaded: ')
  if (!hooks || !name || !gone) return failure
  const words = [`"${name.replace(/[\d/].*/, '')}`, ...frames.map((frame) => `(${frame.function},`)]
  const starts = (await namedSites(hooks))
    .filter(({ symbol }) => symbol.startsWith('kthread_create'))
    .map(({ frames: [frame] }) => ({ ...frame, stack: 'Where the thread was started' }))
    .filter(({ text = '' }) => words.some((word) => text.includes(word)))
  if (starts.length === 0) return failure
  const last = frames.map((frame) => ({ stack: 'Where it woke up', ...frame }))
  return atItsLine({ ...failure, message: `${failure.message}; ${CAUSE}`, frames: [...starts, ...last] })
}
