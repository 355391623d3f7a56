// Load parameters as inputs: which values a module compares them with, and what it then does.
import { poisoning } from '../../audit/watching.js'
import { mergeSettings } from '../../settings/merge.js'
import type { Guest } from '../../guest/guest.js'
import { tellHooks, type Seen } from '../../guest/hooks.js'
import { ScenarioError } from '../../guest/link/failure.js'
import { errorCode } from '../../host/errors.js'
import { elfOf } from '../../inspect/relocations.js'
import { modinfo } from '../../kbuild/elf.js'
import type { Settings } from '../../settings/settings.js'
import type { Guests } from '../guests.js'
import type { Sight } from '../sight.js'
import {
  loadAll,
  loadedWith,
  preload,
  takes,
  unloadAll,
  type CheckParameters,
  type Subject,
} from '../subject.js'

export interface ParameterPlace {
  subject: Subject
  preloaded: string[]
  guests: Guests
  settings: Settings
  sight: Sight
}

/** What one load did. */
interface Trial extends Pick<Seen, 'comparisons' | 'texts'> {
  parameters: CheckParameters
  outcome: 'loads' | 'refused' | 'faulted'
  /** It reached a block that no load before it had. */
  novel: boolean
  /** What `wanted` said of the guest. */
  wanted?: boolean
}

export interface Variants {
  /** Each reached new code in init or exit, or brought a fault about. */
  notable: CheckParameters[]
  /** The first with which the modules did what was wanted. */
  working?: CheckParameters
  /** As many changes as load together. */
  combined?: CheckParameters
  /** The parameters that were not varied. */
  untried: string[]
  why: string
}

// A number that is harmless as a count, a size or a delay, and that code is unlikely to have by itself.
const MARK = 23n
const WORD = 'kmodrig'
const MOST_LOADS = 60
const MOST_VALUES = 8
const SMALL = 4096n
const RESTARTS = /watchdog_register_device$|^(emergency|kernel)_restart$/

export function mayRestart({ modules }: Subject): boolean {
  return modules.some(({ imports }) => imports.some((name) => RESTARTS.test(name)))
}

export function hasParameters({ modules }: Subject): boolean {
  return modules.some((module) => modinfo(elfOf(module), 'parmtype').length > 0)
}

/** For modules that refuse to load as they are: parameters with which they do, if any are found. */
export async function parametersToLoad(
  subject: Subject,
  guests: Guests,
  sight: Sight,
): Promise<CheckParameters | undefined> {
  const settings = poisoning(mergeSettings(guests.settings, sight.settings), guests.kernel, 'hurried')
  return (await varyParameters({ subject, preloaded: [], guests, settings, sight }, async () => true)).working
}

/** The parameters that the user has left to us, by the names that `--param` takes, with their kinds. */
function freeParameters(
  { modules, parameters }: Subject,
  sight: Sight,
): [string, 'bool' | 'number' | 'text'][] {
  return modules
    .filter((module) => sight.seesInto(module))
    .flatMap((module) =>
      modinfo(elfOf(module), 'parmtype').flatMap((line) => {
        const [name = '', type = ''] = line.replace('array of ', '').split(':')
        const given = Object.keys(parameters).some(
          (each) => each.replaceAll('-', '_').split('.').at(-1) === name && takes(module, each),
        )
        const kind = /bool/.test(type)
          ? 'bool'
          : /^(byte|u?(short|int|long|llong)|hexint)$/.test(type)
            ? 'number'
            : 'text'
        return given
          ? []
          : [[modules.length > 1 ? `${module.name}.${name}` : name, kind] as [string, typeof kind]]
      }),
    )
}

/**
 * Loads the modules with other values. Text is tried only with `wanted`, which says whether a load has done what
 * the usual one fails to do. Otherwise a word is as likely to name a test of the author's own that crashes.
 */
export async function varyParameters(
  place: ParameterPlace,
  wanted?: (vm: Guest) => Promise<boolean>,
): Promise<Variants> {
  const free = freeParameters(place.subject, place.sight).filter(([, kind]) => wanted || kind !== 'text')
  if (mayRestart(place.subject) && !wanted)
    return { notable: [], untried: free.map(([name]) => name), why: 'they may be meant to restart the guest' }
  const trials: Trial[] = []
  const untried = new Set(free.map(([name]) => name))
  const script = plan(free, Boolean(wanted), untried)
  const ran = new Set<number>()
  let next = free.length > 0 ? script.next() : undefined
  // A guest serves until a load does harm.
  while (next && !next.done && trials.length < MOST_LOADS) {
    await place.guests.lend(place.settings, async (vm) => {
      await preload(vm, place.preloaded)
      do {
        trials.push(await tryLoad(vm, place, next!.value, ran, wanted))
        next = script.next(trials.at(-1)!)
      } while (!next.done && trials.length < MOST_LOADS && trials.at(-1)!.outcome !== 'faulted')
    })
  }
  const changed = trials.slice(1)
  // A word that was found by comparison alone may be one that asks for a leak.
  const isPlain = ({ parameters }: Trial): boolean =>
    !free.some(([name, kind]) => kind === 'text' && name in parameters)
  const notable = changed.filter(
    (trial) => trial.outcome === 'faulted' || (trial.novel && (isPlain(trial) || trial.wanted)),
  )
  return {
    notable: notable.map(({ parameters }) => parameters),
    working: changed.find((trial) => trial.wanted)?.parameters,
    combined: next?.done && Object.keys(next.value).length > 0 ? next.value : undefined,
    untried: [...untried],
    why: 'there are too many',
  }
}

/** Says what to load with next, and is told what came of it. At the end it gives the changes that load together. */
function* plan(
  free: ReturnType<typeof freeParameters>,
  needy: boolean,
  untried: Set<string>,
): Generator<CheckParameters, CheckParameters, Trial> {
  yield {}
  let base: CheckParameters = {}
  const chosen: CheckParameters = {}
  // One that a module needs may be looked at only once another is right.
  for (const [name, kind] of needy ? [...free, ...free] : free) {
    const marked = yield { ...base, [name]: kind === 'text' ? WORD : kind === 'bool' ? '1' : `${MARK}` }
    const trials = [marked]
    for (const value of marked.wanted ? [] : valuesFor(kind, marked, needy))
      trials.push(yield { ...base, [name]: value })
    const working = trials.find((trial) => trial.wanted)
    if (working) untried.clear()
    if (working) return working.parameters
    const best = trials.findLast(
      ({ novel, outcome }) => novel && outcome !== 'faulted' && (needy || outcome === 'loads'),
    )
    if (best && needy) base = best.parameters
    if (kind !== 'text' && marked.outcome !== 'faulted') chosen[name] = best?.parameters[name] ?? '1'
    untried.delete(name)
  }
  if (needy || Object.keys(chosen).length === 0) return {}
  if ((yield chosen).outcome === 'loads') return chosen
  let together: CheckParameters = {}
  for (const [name, value] of Object.entries(chosen))
    if ((yield { ...together, [name]: value }).outcome === 'loads') together = { ...together, [name]: value }
  return together
}

function valuesFor(kind: string, { comparisons, texts }: Trial, needy: boolean): string[] {
  const compared = comparisons.map(({ left, right }): [bigint, bigint] => [left, right])
  if (kind === 'bool') return ['0']
  if (kind === 'text') {
    const pairs = texts.flatMap(
      ([had, sought]) =>
        [
          [had, sought],
          [sought, had],
        ] as [string, string][],
    )
    const words = pairs
      .filter(([had]) => had.length > 0 && WORD.startsWith(had.slice(0, WORD.length)))
      .map(([, sought]) => sought)
    const filled = words.map((word) =>
      word.replace(/%\d*[lhz]*([a-z])/g, (_, letter) => ('sc'.includes(letter) ? 'a' : '1')),
    )
    return [...new Set(filled)].filter((word) => /^[!#-~]+$/.test(word)).slice(0, 2 * MOST_VALUES)
  }
  // The compiler checks a range by subtracting its start.
  const values = compared.flatMap(([left, right]) => {
    const [had, other] = left === MARK ? [left, right] : [right, left]
    if (had === MARK)
      return other <= SMALL ? [other, other + 1n] : [BigInt.asIntN(other >> 32n ? 64 : 32, other)]
    return had === MARK - 1n && other <= SMALL ? [other + 1n, other + 2n] : []
  })
  const usual =
    compared.some((pair) => pair.includes(MARK) || pair.includes(MARK - 1n)) || needy ? [0n, 1n] : [0n]
  // A large bound is a size or a count that only takes time, but one that is wanted may be a magic number.
  const modest = values.filter((value) => value !== MARK && (needy || value <= 0x10000n))
  return [...new Set([...usual, ...modest, ...(needy ? [SMALL] : [])])].slice(0, MOST_VALUES).map(String)
}

async function tryLoad(
  vm: Guest,
  { subject, sight }: ParameterPlace,
  parameters: CheckParameters,
  ran: Set<number>,
  wanted?: (vm: Guest) => Promise<boolean>,
): Promise<Trial> {
  try {
    await vm.sh(`${tellHooks('describe')}; ${tellHooks('compare')}`)
    const loads = await loadAll(vm, loadedWith(subject, parameters)).then(
      () => true,
      (error) => (errorCode(error) ? false : Promise.reject(error)),
    )
    const { comparisons, texts, ran: now } = await sight.read(vm)
    const novel = now.some((block) => !ran.has(block))
    const asked = loads && novel && Object.keys(parameters).length > 0 && (await wanted?.(vm))
    await unloadAll(vm)
    // The first unload reaches the exit code, which is no news of the next load's.
    for (const block of novel ? (await sight.read(vm)).ran : []) ran.add(block)
    return { parameters, outcome: loads ? 'loads' : 'refused', novel, comparisons, texts, wanted: asked }
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error
    return { parameters, outcome: 'faulted', novel: false, comparisons: [], texts: [] }
  }
}
