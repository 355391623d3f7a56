// Looks for the device that gets a driver through its probe. Whatever gets it further is varied next.
import { printDevice } from '../../devices/device-text.js'
import type { Device } from '../../devices/device.js'
import { kindOf } from '../../devices/kinds/kinds.js'
import { readRegister, type RegisterFile } from '../../devices/registers.js'
import { combineDevices } from '../../devices/sites.js'
import { UsageError } from '../../host/errors.js'
import { whyNotOn } from '../../scenario/hardware.js'
import { attempt, type Attempt, type Bench, type Traffic } from './attempt.js'
import { isWild, withAnswers } from './colours.js'
import type { Proposal } from './guesses/guess.js'

export interface Lesson {
  /** The one that succeeded, or else the one that got furthest. Its last device is the proposal's. */
  best: Attempt
  succeeded: boolean
  attempts: Attempt[]
}

interface Lead {
  score: number
  next: Iterator<Device> | AsyncIterator<Device>
}

const MOST_ATTEMPTS = { usual: 60, exhaustive: 300 }
// So many in a row have reached nothing new.
const PATIENCE = { usual: 24, exhaustive: 100 }
const MOST_HANGS = 2
// So many more blocks may run with a wild value that leads no further.
const BY_CHANCE = 8
const LAST_WRITES = 3

/** `earlier` are the devices that have been made up already. Gives nothing where none of the menu can be had. */
export async function learn(
  bench: Bench,
  proposal: Proposal,
  earlier: Device[],
  exhaustive?: boolean,
): Promise<Lesson | undefined> {
  const depth = exhaustive ? 'exhaustive' : 'usual'
  const attempts = new Map<string, Attempt>()
  const reached = new Set<number | string>()
  // The menu's next shape comes when all that the last one led to has been tried.
  const leads: Lead[] = [{ score: -1, next: proposal.menu.values() }]
  let idle = 0
  const isPossible = (device: Device): boolean => !whyImpossible(bench, [...earlier, device])
  const tryOut = async (device: Device): Promise<Attempt> => {
    const text = printDevice(device)
    if (attempts.has(text)) return attempts.get(text)!
    const made = await attempt(bench, [...earlier, device])
    attempts.set(text, made)
    if (process.env.KMODRIG_LEARN)
      console.error(`${made.ran.length} blocks, ${made.errno} ${made.fault?.message ?? ''}: ${text}`)
    const marks = marksOf(made)
    idle = marks.every((mark) => reached.has(mark)) ? idle + 1 : 0
    // A device of another shape may be the only one whose registers can hold the answers.
    if (idle === 0 || isReshaped(device, attempts))
      leads.push({ score: scoreOf(made), next: variations(device, made) })
    for (const mark of marks) reached.add(mark)
    return made
  }
  async function* variations(device: Device, made: Attempt): AsyncGenerator<Device> {
    const [traffic, layout] = [made.traffic.at(-1)!, kindOf(device).layout?.(device)]
    yield* proposal.refine?.(device, made, traffic, tryOut) ?? []
    if (!layout) return
    if (made.errno === 'ETIMEDOUT' && layout.interrupts > 0) yield* withInterrupt(device, traffic)
    const compare = async (other: Device): Promise<Attempt['comparisons']> =>
      isPossible(other) ? (await tryOut(other)).comparisons : []
    yield* withAnswers(
      device as Device & RegisterFile,
      layout.width,
      { ...traffic, comparisons: made.comparisons },
      compare,
    )
  }

  const all = (): Attempt[] => [...attempts.values()]
  const isSuccess = (made: Attempt): boolean =>
    proposal.until ? made.loads && !made.fault && proposal.until(made) : succeeds(made, proposal)
  // A colour may get through by chance, and there is often a plainer value.
  let found: Attempt | undefined
  while (!found && leads.length > 0 && attempts.size < MOST_ATTEMPTS[depth] && idle < PATIENCE[depth]) {
    if (all().filter(({ fault }) => fault?.kind === 'timeout').length >= MOST_HANGS) break
    const lead = leads.reduce((best, each) => (each.score >= best.score ? each : best))
    const { done, value } = await lead.next.next()
    if (done) leads.splice(leads.indexOf(lead), 1)
    else if (isPossible(value)) await tryOut(value)
    found = all().findLast(isSuccess)
  }
  if (attempts.size === 0) return undefined
  const plain = found && proposal.plainer && (await tryOut(proposal.plainer(found.devices.at(-1)!)))
  if (plain && isSuccess(plain)) found = plain
  for (const rival of (found && proposal.rivals?.(found.devices.at(-1)!)?.filter(isPossible)) ?? []) {
    const made = await tryOut(rival)
    if (isSuccess(made) && made.ran.length > found!.ran.length) found = made
  }
  for (const plainer of found ? plainerForms(found.devices.at(-1)!) : []) {
    const made = await tryOut(plainer)
    if (isSuccess(made)) return { best: made, succeeded: true, attempts: all() }
  }
  const best = found ?? furthestOf(all())
  return { best, succeeded: Boolean(found), attempts: all() }
}

/** Why no guest can have these devices besides the user's. */
export function whyImpossible({ guests }: Bench, devices: Device[]): string | undefined {
  try {
    return whyNotOn(guests.kernel, {
      devices: combineDevices([...(guests.settings.devices ?? []), ...devices]),
    })
  } catch (error) {
    if (error instanceof UsageError) return error.message
    throw error
  }
}

/** The device without what its registers hold. */
export function shapeOf(device: Device): string {
  return printDevice({ ...device, registers: undefined, behaviours: undefined } as Device)
}

function succeeds({ loads, fault, bindings }: Attempt, { driver }: Proposal): boolean {
  const isWanted = (name: string): boolean =>
    driver!.endsWith('/') ? name.startsWith(driver!) : name === driver
  return (
    loads && !fault && (!driver || bindings.some((binding) => isWanted(`${binding.bus}/${binding.driver}`)))
  )
}

/** A fault counts as further than a refusal at the same place, unless it may come of a value that no device would give. */
function furthestOf(attempts: Attempt[]): Attempt {
  const rank = (made: Attempt): number => {
    const device = made.devices.at(-1)!
    const layout = kindOf(device).layout?.(device)
    if (layout && isWild(device as RegisterFile, layout.width))
      return made.fault ? -1 : scoreOf(made) - BY_CHANCE
    return scoreOf(made) + (made.fault ? 0.5 : 0)
  }
  return attempts.reduce((best, each) => (rank(each) > rank(best) ? each : best))
}

function scoreOf({ ran, asks, traffic }: Attempt): number {
  return ran.length + (asks.length + traffic.at(-1)!.reads.length) / 1000
}

// A loop over clocks or registers gets further without reaching another block.
function marksOf({ ran, asks, traffic }: Attempt): (number | string)[] {
  return [...ran, `asks ${Math.min(asks.length, 40)}`, `reads ${Math.min(traffic.at(-1)!.reads.length, 16)}`]
}

function isReshaped(device: Device, attempts: Map<string, Attempt>): boolean {
  const sizes = (each: Device): string =>
    shapeOf(each)
      .match(/\b(width|address|read|write)=\S+/g)
      ?.join() ?? ''
  return [...attempts.values()].filter(({ devices }) => sizes(devices.at(-1)!) === sizes(device)).length === 1
}

/** A probe that has timed out may have waited for an interrupt after one of its last writes. */
function withInterrupt<D extends Device & RegisterFile>(device: D, { transfers }: Traffic): D[] {
  const written = transfers.flatMap((line) => {
    const [, named, numbered] = /^write (?:(\S+) = |(\w\w)(?: \w\w)+$)/.exec(line) ?? []
    return named ?? (numbered ? `0x${numbered}` : [])
  })
  return [...new Set(written.reverse())].slice(0, LAST_WRITES).map((word) => ({
    ...device,
    behaviours: [...(device.behaviours ?? []), { ...readRegister(word), kind: 'interrupts', values: [] }],
  }))
}

function plainerForms(device: Device & RegisterFile): Device[] {
  const behaviours = device.behaviours?.filter(({ kind }) => kind !== 'readonly')
  return behaviours?.length === device.behaviours?.length ? [] : [{ ...device, behaviours } as Device]
}
