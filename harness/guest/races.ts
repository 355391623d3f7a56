// What the commands `race`, `hold` and `release` need of the host. images/syscall/race/commands.c is their other half.
import type { Hooks } from '../hooks/hooks.js'
import { framesAt } from '../hooks/names.js'
import type { GuestFile } from '../image/guest-file.js'
import { ScenarioError } from './link/failure.js'
import type { Session } from './link/session.js'
import { execOrThrow } from './shell.js'

const RUN = '/run/kmodrig'

/** The commands, and a table of the functions and lines at which a task can be held. */
export async function raceFiles({ points }: Hooks): Promise<GuestFile[]> {
  const rows = (await framesAt(points)).flatMap((frames, index) =>
    frames.map(
      ({ function: name, file = '?', line = 0 }) => `${points[index]!.place} ${line} ${name} ${file}\n`,
    ),
  )
  return [
    { path: `${RUN}/places`, mode: 0o644, data: Buffer.from(rows.join('')) },
    ...['race', 'hold', 'release'].map((name) => ({ path: `/bin/${name}`, target: 'syscall' })),
  ]
}

/** A scenario whose race or hold did not take place has not tested what it says, whatever it made of the status. */
export async function checkRacesRan(session: Session, atTheEnd = true): Promise<void> {
  if (session.gone) return
  const stillHeld = `sed 's/.*/a task is still held at &; end that with release/' ${RUN}/holding`
  const said = await execOrThrow(
    session,
    `{ cat ${RUN}/race-troubles; ${atTheEnd ? stillHeld : ':'}; } 2>/dev/null; :`,
  )
  const [message, ...more] = said.trim().split('\n')
  if (message) throw new ScenarioError({ kind: 'command', message, detail: more.join('\n') || undefined })
}
