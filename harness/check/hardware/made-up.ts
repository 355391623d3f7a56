// Makes up a device for each driver that would otherwise have none, so that its probe runs.
import { printDevice } from '../../devices/device-text.js'
import type { Device } from '../../devices/device.js'
import { BuildError } from '../../host/errors.js'
import { withProgress } from '../../host/progress.js'
import { elfOf } from '../../inspect/relocations.js'
import { modinfo } from '../../kbuild/elf.js'
import type { Guests } from '../guests.js'
import type { Sight } from '../sight.js'
import type { Subject } from '../subject.js'
import { attempt, type Attempt, type Bench } from './attempt.js'
import { describeDecline } from './decline.js'
import { isFirmware } from './guesses/firmware.js'
import type { Guess, Proposal } from './guesses/guess.js'
import { GUESSES } from './guesses/guesses.js'
import { learn, whyImpossible } from './learn.js'
import { faultyAnswers, whyBoardsFault } from './probe-faults.js'

export interface MadeUp {
  devices: Device[]
  /** Those of them that the modules took. */
  learnt: Device[]
  /** By `bus/driver`, or by `bus/` for any: what to say if it has bound nothing. */
  advice: Map<string, string>
  /** Other sets of devices, with each of which a probe has faulted. */
  faulty: Device[][]
  /** Why none could be made up, or why the modules would not load with any. */
  trouble?: string
}

const MOST_DEVICES = 8

export function nothingMadeUp(): MadeUp {
  return { devices: [], learnt: [], advice: new Map(), faulty: [] }
}

export async function makeUpDevices(
  guests: Guests,
  subject: Subject,
  see: () => Promise<Sight>,
  exhaustive?: boolean,
): Promise<MadeUp> {
  const made = nothingMadeUp()
  const imports = subject.modules.flatMap((module) => module.imports)
  const guesses = GUESSES.filter((guess) => imports.some((symbol) => guess.imports.test(symbol)))
  if (guesses.length === 0) return made
  const bench = { guests, subject, sight: await see() }
  try {
    await withProgress(`making up a device for ${subject.modules.at(-1)!.name}`, () =>
      follow(guesses, bench, made, exhaustive),
    )
  } catch (error) {
    // The user's modules are built already, so this is ours, on a kernel that it does not know.
    if (!(error instanceof BuildError)) throw error
    return {
      ...nothingMadeUp(),
      trouble: `kmodrig's own module for that does not build on ${guests.kernel.release}`,
    }
  }
  return made
}

async function follow(guesses: Guess[], bench: Bench, made: MadeUp, exhaustive?: boolean): Promise<void> {
  const { modules } = bench.subject
  const { kernel, settings } = bench.guests
  const aliases = modules.flatMap((module) => modinfo(elfOf(module), 'alias'))
  const imports = modules.flatMap((module) => module.imports)
  let bare = await attempt(bench, [])
  // The first stage will tell of that.
  if (bare.fault) return
  for (const guess of guesses) {
    const others = [...(settings.devices ?? []), ...made.devices]
    for (const proposal of await guess.propose({ modules, kernel, aliases, imports, others, bare }))
      bare = (await take(proposal, bench, made, exhaustive)) ?? bare
  }
}

/** Adds what comes of one proposal to `made`, and gives the attempt with the device that it has added. */
async function take(
  proposal: Proposal,
  bench: Bench,
  made: MadeUp,
  exhaustive?: boolean,
): Promise<Attempt | undefined> {
  const { driver, menu, advice } = proposal
  const say = (text: string | undefined): undefined => {
    if (driver && text) made.advice.set(driver, text)
    else made.trouble = text
  }
  const earlier = made.devices.filter((device) => device !== proposal.replaces)
  if (earlier.length === MOST_DEVICES) return say(`only ${MOST_DEVICES} devices are made up; pass --device`)
  const lesson = await learn(bench, proposal, earlier, exhaustive)
  if (!lesson)
    return say(menu[0] ? `the device "${printDevice(menu[0])}" ${whyImpossible(bench, [menu[0]])}` : advice)
  const { best, succeeded } = lesson
  const excuse = whyBoardsFault(best)
  if (excuse) return say(excuse)
  made.faulty.push(...faultyAnswers(lesson))
  made.devices = best.devices
  // The parts of the firmware may get a driver through only together.
  const counts = (device: Device): boolean =>
    made.learnt.includes(device) ||
    (succeeded && (isFirmware(device) || isFirmware(best.devices.at(-1)!) || device === best.devices.at(-1)))
  made.learnt = best.devices.filter(counts)
  if (succeeded && (!driver || !best.errno)) made.trouble = undefined
  if (!succeeded && !best.fault) say(await describeDecline(best, proposal, bench))
  return best
}
