import { ScenarioError } from './link/failure.js'
import type { Session } from './link/session.js'
import { execOrThrow } from './shell.js'

const INTO_DEV = /(>|of=|tee )\s*["']?\/dev\/(?!null|kmsg|shm\/|std|fd\/)/

/** Where a device is missing, `echo x > /dev/name` makes a plain file, and reading it back would pass. */
export async function checkDeviceWrites(session: Session): Promise<void> {
  const { lines } = session.witnesses.log
  if (session.gone || !lines.some(({ action, text }) => action && INTO_DEV.test(text))) return
  const [file] = (await execOrThrow(session, "find /dev -type f ! -path '/dev/shm/*'")).split('\n')
  if (!file) return
  const message = `${file} is a plain file that a command made, not a device. Was its module loaded?`
  throw new ScenarioError({ kind: 'command', message })
}
