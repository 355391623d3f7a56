// Chooses which operations to race with which, by what they share. Nothing here does I/O.
import { groupBy } from '../../host/group-by.js'
import { does, family, opens, weightOf, type Sequence, type Step } from '../../program/sequence.js'
import { parseCall, printCall } from '../../program/text.js'
import {
  CLOSE,
  FIRE,
  hasFile,
  isOpening,
  kindOf,
  productionOf,
  sharedTarget,
  sharing,
  stepsOf,
  type Known,
} from './operations.js'

export interface Rules {
  /** The step that loads the module afresh, where it unloads cleanly. */
  reload?: Step
  /** Each is the steps of an unload, an unbind, an unplug or a suspend. */
  endings: Step[][]
  /** The step `race`, and that for the orders of an ending, which are slow. */
  race: { usual: string; ending: string }
  /** In calls that the emulator could make in that time. */
  budget: { pairs: number; primed: number; endings: number }
}

interface Pair {
  sequence: Sequence
  /** What is raced, in words. The same for pairs that are likely to meet the same bug. */
  name: string
  score: number
  cost: number
}

const COST = { race: 6, reload: 50, block: 40, fire: 20 }
// The kernel lets only one task at a time use an open file of these.
const IN_TURNS = /^\/(proc|sys)\//

/** The races to run, and how many more there would be. */
export function chooseRaces(known: Known[], rules: Rules): { races: Sequence[]; spare: number } {
  const among = (some: Known[]): Pair[] =>
    some.flatMap((a, index) => some.slice(index).flatMap((b) => pairsOf(a, b, rules)))
  const plain = known.filter(({ producer }) => !producer)
  const candidates = {
    pairs: among(plain),
    primed: groupBy(
      known.filter(({ producer }) => producer),
      ({ producer }) => kindOf(producer!),
    ).flatMap(among),
    endings: plain.flatMap((each) => rules.endings.flatMap((ending) => againstEnding(each, ending, rules))),
  }
  const races = (['pairs', 'primed', 'endings'] as const).flatMap((kind) =>
    within(candidates[kind], rules.budget[kind]),
  )
  return { races, spare: Object.values(candidates).flat().length - races.length }
}

/** Whether it takes away what its producer has left. */
function consumes({ footprint, producer }: Known): boolean {
  return footprint.frees > 0 || footprint.writes.some((word) => producer!.footprint.writes.includes(word))
}

function pairsOf(one: Known, other: Known, rules: Rules): Pair[] {
  // A close of the very file that a call uses takes effect only after that call.
  const [a, b] = one.step.call.verb === 'close' || isOpening(one) ? [other, one] : [one, other]
  const score = sharing(a.footprint, b.footprint)
  if (score === 0 || (a.producer && !consumes(a) && !consumes(b))) return []
  // What happens only the first time, such as a lazy allocation, needs a fresh load for each order.
  const once = !a.footprint.steady && !b.footprint.steady
  // So does a race for the last item.
  const fresh = once || a.producer || a.footprint.failed || b.footprint.failed
  const name = `${kindOf(a)} against ${kindOf(b)}${once ? ', the first time' : ''}`
  const pair = (before: Step[], first: Step[], second: Step[]): Pair => {
    const start = [...(fresh && rules.reload ? [rules.reload] : []), ...productionOf(a)]
    const parties: [Step[], Step[]] = [[...first, ...stepsOf(a)], b.firing ? [...second, FIRE] : second]
    return toPair([a, b], [...start, ...before], rules.race.usual, ...parties, name, score)
  }
  const [own, theirs] = [a.before.filter(opens).map(textOf), b.before.filter(opens).map(textOf)]
  const oneFile = own.length === 1 && own.join() === theirs.join() && !IN_TURNS.test(a.target.path)
  const closes = b.step.call.verb === 'close'
  const common = commonStart(a.before, b.before)
  const rest = renamed([...b.before, b.step], common, [...a.before, a.step]).slice(common)
  const whole = renamed([...b.before, b.step], 0, [...a.before, a.step])
  // Where the first party cannot get back to what it has opened, the second prepares for itself within the race.
  const returns = own.length === 0 || (own.length === 1 && hasFile(a))
  const apart = returns
    ? pair(
        [...a.before, ...whole.slice(0, -1)],
        own.length > 0 ? family('file', `file ${a.producer && hasFile(a.producer) ? 2 : 1}`) : [],
        whole.slice(-1),
      )
    : pair(a.before, [], whole)
  return [
    ...(oneFile && (!closes || runsElsewhere(a))
      ? [pair([...a.before, ...rest.slice(0, -1)], [], rest.slice(-1))]
      : []),
    ...(!oneFile || closes ? [apart] : []),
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
  const first = stepsOf(known).toSpliced(
    1,
    0,
    ...(background && step !== CLOSE && hasFile(known) ? [CLOSE] : []),
  )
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
  const count = (verb: 'reload' | 'fire'): number => steps.filter(does(verb)).length * COST[verb]
  const slow = known.reduce(
    (sum, { footprint }) => sum + footprint.blocks * COST.block + footprint.events / 50,
    0,
  )
  const cost =
    COST.race + weightOf({ steps: [...before, ...first, ...second] }) + count('reload') + count('fire') + slow
  return { sequence: { target: sharedTarget(known), steps }, name, score, cost }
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
  return footprint.elsewhere > 0
}

function textOf({ call }: Step): string {
  return printCall(call)
}

function commonStart(a: Step[], b: Step[]): number {
  const differs = a.findIndex((step, index) => !b[index] || textOf(step) !== textOf(b[index]))
  return differs < 0 ? a.length : differs
}

/** The same steps, with new names for the results of those from `from` on. A program may give one name twice. */
function renamed(steps: Step[], from: number, others: Step[]): Step[] {
  const taken = [...steps, ...others].map(({ call }) => call.as)
  const free = [...'abcdefghijklmnopqrstuvwxyz'].filter((letter) => !taken.includes(letter))
  const names = new Map<string, string>()
  return steps.map((step, index) => {
    const { as } = step.call
    if (index < from || (names.size === 0 && !as)) return step
    const call = parseCall(
      textOf(step).replace(/"(?:[^"\\]|\\.)*"|(?<=\$)[a-z]\b/g, (name) => names.get(name) ?? name),
    )
    if (as && !names.has(as)) names.set(as, free.shift() ?? as)
    return { ...step, call: as ? { ...call, as: names.get(as) } : call }
  })
}
