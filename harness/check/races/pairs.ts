// Chooses which operations to race with which, by what they share. Nothing here does I/O.
import type { Footprint } from '../../executor/run.js'
import { groupBy } from '../../host/group-by.js'
import { does, family, opens, weightOf, type Sequence, type Step } from '../../program/sequence.js'
import { parseCall, printCall } from '../../program/text.js'
import { FIRE, isOpening, kindOf, type Known } from './operations.js'

export interface Rules {
  /** The step that loads the module afresh, where it unloads cleanly. */
  reload?: Step
  /** Each is the steps of an unload, an unbind, an unplug or a suspend. */
  endings: Step[][]
  /** The module has timers, work items or threads, and they may be made to run. */
  firing: boolean
  /** The step `race`, and that for the orders of an ending, which are slow. */
  race: { usual: string; ending: string }
  /** In calls that the emulator could make in that time. */
  budget: { pairs: number; endings: number }
}

interface Pair {
  sequence: Sequence
  /** What is raced, in words. The same for pairs that are likely to meet the same bug. */
  name: string
  score: number
  cost: number
}

const COST = { race: 12, reload: 60, block: 40, fire: 30 }
// The kernel lets only one task at a time use an open file of these.
const IN_TURNS = /^\/(proc|sys)\//
const CLOSE = family('close', 'close')

/** The races to run, and how many more there would be. */
export function chooseRaces(known: Known[], rules: Rules): { races: Sequence[]; spare: number } {
  const pairs = known.flatMap((a, index) => known.slice(index).flatMap((b) => pairsOf(a, b, rules)))
  const endings = known.flatMap((each) => rules.endings.flatMap((ending) => againstEnding(each, ending, rules)))
  const races = [...within(pairs, rules.budget.pairs), ...within(endings, rules.budget.endings)]
  return { races, spare: pairs.length + endings.length - races.length }
}

/** How much two footprints have in common that one of them changes. The heap's addresses differ between runs. */
export function sharing(a: Footprint, b: Footprint): number {
  const meets = (one: Footprint, other: Footprint): number => {
    const variables = one.writes.filter((word) => other.reads.includes(word) || other.writes.includes(word))
    const heap = one.heapWrites > 0 && other.heapReads + other.heapWrites > 0
    return Math.min(variables.length, 3) + (heap ? 1 + 2 * one.frees : 0)
  }
  const shared = meets(a, b) + meets(b, a)
  return shared && shared + (a.nested && b.nested ? 3 : 0) + (a.steady && b.steady ? 0 : 2)
}

function pairsOf(one: Known, other: Known, rules: Rules): Pair[] {
  // A close of the very file that a call uses takes effect only after that call.
  const [a, b] = one.step.call.verb === 'close' || isOpening(one) ? [other, one] : [one, other]
  const score = sharing(a.footprint, b.footprint)
  if (score === 0) return []
  const name = `${kindOf(a)} against ${kindOf(b)}`
  const fresh = [a, b].some(({ footprint }) => !footprint.steady || footprint.failed)
  const pair = (before: Step[], second: Step[]): Pair => {
    const start = fresh && rules.reload ? [rules.reload] : []
    const parties = [withBackground([a.step], a, rules), withBackground(second, b, rules)] as const
    return toPair([a, b], [...start, ...before], rules.race.usual, ...parties, name, score)
  }
  const [opener, theirs] = [a, b].map(({ before }) => before.filter(opens).map(textOf))
  const sameFile = opener!.length === 1 && opener!.join() === theirs!.join() && !IN_TURNS.test(a.target.path)
  const closes = b.step.call.verb === 'close'
  const together = sameFile && (!closes || runsElsewhere(a))
  const common = together ? commonStart(a.before, b.before) : 0
  const own = renamed([...b.before, b.step], common, [...a.before, a.step]).slice(common)
  const apart = renamed([...b.before, b.step], 0, [...a.before, a.step])
  return [
    ...(together ? [pair([...a.before, ...own.slice(0, -1)], own.slice(-1))] : []),
    ...(!together || closes ? [pair(a.before, apart)] : []),
  ]
}

function againstEnding(known: Known, ending: Step[], rules: Rules): Pair[] {
  const { verb } = ending.at(-1)!.call
  const { before, step, footprint, target } = known
  const background = runsElsewhere(known)
  // A suspend freezes every task first. An open file keeps its module loaded, and the fixed plan has tried that.
  if (!background && (verb === 'suspend' || (verb === 'rmmod' && !IN_TURNS.test(target.path)))) return []
  if (verb === 'unplug' && step.call.verb === 'interrupt') return []
  const start = verb === 'rmmod' || verb === 'unbind' ? [rules.reload!] : []
  const closing = background && step.call.verb !== 'close' && [...before, step].some(does('open')) ? CLOSE : []
  const first = withBackground([step, ...closing], known, rules)
  const score = (background ? 4 : 0) + Math.min(footprint.heapReads + footprint.heapWrites, 3)
  const name = `${background ? kindOf(known) : target.path} against ${verb}`
  return [toPair([known], [...start, ...before], rules.race.ending, first, ending, name, score)]
}

function toPair(
  known: Known[],
  before: Step[],
  race: string,
  first: Step[],
  second: Step[],
  name: string,
  score: number,
): Pair {
  const steps = [...before, ...family(name, race), ...first, ...family(name, 'against'), ...second]
  const setUp = [...new Set(known.flatMap(({ target }) => target.setUp ?? []))].join('; ') || undefined
  const count = (verb: 'reload' | 'fire'): number => steps.filter(does(verb)).length * COST[verb]
  const slow = known.reduce((sum, { footprint }) => sum + footprint.blocks * COST.block + footprint.events / 50, 0)
  const cost = COST.race + weightOf({ steps: [...before, ...first, ...second] }) + count('reload') + count('fire') + slow
  return { sequence: { target: { ...known[0]!.target, setUp }, steps }, name, score, cost }
}

/** The best of each name before a second of any, for as long as the budget lasts. */
function within(pairs: Pair[], budget: number): Sequence[] {
  const worth = ({ score, cost }: Pair): number => score / Math.sqrt(cost)
  let left = budget
  return groupBy(
    pairs.toSorted((a, b) => worth(b) - worth(a)),
    ({ name }) => name,
  )
    .flatMap((alike) => alike.map((pair, turn) => ({ pair, turn })))
    .sort((a, b) => a.turn - b.turn)
    .filter(({ pair }) => left > 0 && (left -= pair.cost) > -budget)
    .map(({ pair }) => pair.sequence)
}

function runsElsewhere({ footprint }: Known): boolean {
  return footprint.starts > 0 || footprint.elsewhere > 0
}

function withBackground(steps: Step[], known: Known, { firing }: Rules): Step[] {
  return firing && runsElsewhere(known) && !steps.some(does('fire')) ? [...steps, ...FIRE] : steps
}

function textOf({ call }: Step): string {
  return printCall(call)
}

function commonStart(a: Step[], b: Step[]): number {
  const differs = a.findIndex((step, index) => !b[index] || textOf(step) !== textOf(b[index]))
  return differs < 0 ? a.length : differs
}

/** The same steps, with new names for the results of those from `from` on. */
function renamed(steps: Step[], from: number, others: Step[]): Step[] {
  const taken = [...steps, ...others].map(({ call }) => call.as)
  const free = [...'abcdefghijklmnopqrstuvwxyz'].filter((letter) => !taken.includes(letter))
  const names = new Map(steps.slice(from).flatMap(({ call }) => (call.as ? [[call.as, free.shift() ?? call.as]] : [])))
  return steps.map((step, index) => {
    if (index < from || names.size === 0) return step
    const text = textOf(step).replace(/"(?:[^"\\]|\\.)*"|(?<=\$| as )[a-z]\b/g, (name) => names.get(name) ?? name)
    return { ...step, call: parseCall(text) }
  })
}
