import { parameterWords } from '../../guest/modules.js'
import type { Footprint } from '../../executor/run.js'
import { settleAll } from '../../host/wait.js'
import type { Verb } from '../../program/call.js'
import { does, family, SUSPEND, type Sequence, type Step } from '../../program/sequence.js'
import { printCall, quoted } from '../../program/text.js'
import type { Subtest } from '../../scenario/result.js'
import { mayRestart } from '../search/parameters.js'
import { loadedWith, shareOut, type Subject } from '../subject.js'
import type { Target } from '../surfaces/surface.js'
import type { PlanOptions } from '../surfaces/values.js'
import { MEND_FIRST, type Triage } from '../triage/isolate.js'
import { isolateRaces } from '../triage/races.js'
import { alone, distinct, FIRE, operationsOf, type Operation } from './operations.js'
import { chooseRaces } from './pairs.js'

export interface RacePlace {
  subject: Subject
  triage: Triage
  plans: PlanOptions
  /** By the step `race` of each that has run. */
  footprints: Map<Step, Footprint>
}

interface Circumstances {
  targets: Target[]
  parameters: Sequence['parameters']
  /** The verbs of the steps that are known to do harm. */
  broken: Verb[]
}

const EFFORTS = {
  usual: {
    operations: 60,
    race: { usual: 'race 32', ending: 'race 10' },
    budget: { pairs: 1600, endings: 500 },
  },
  exhaustive: {
    operations: 300,
    race: { usual: 'race twice 400', ending: 'race twice 60' },
    budget: { pairs: 20_000, endings: 5000 },
  },
}
const STARTS_SOMETHING = /^((add|mod)_timer|hrtimer_start|(queue|mod)_(delayed_)?work_on|kthread_(create|queue)|__tasklet)/
const BACKGROUND = 'timers and threads'

/** Races the operations that a search has found with each other, and with the module's end. */
export class Races {
  /** What was left out or could not be judged, each with the reason. */
  readonly untried: [what: string, why: string][] = []
  #run = new Map<string, Step>()

  constructor(private readonly place: RacePlace) {}

  /** How much was raced. */
  get subtests(): Subtest[] {
    const met = [...this.#run.values()].flatMap((step) => this.place.footprints.get(step) ?? []).filter(({ met }) => met)
    const orders = met.reduce((sum, each) => sum + 2 + each.orders, 0)
    return met.length > 0 ? [{ title: 'races', outcome: 'pass', message: `${met.length} pairs, in ${orders} orders` }] : []
  }

  /** Each of `working` ends in a call that has succeeded. A race that has been run is not run again. */
  async run(working: Sequence[], { targets, parameters, broken }: Circumstances): Promise<void> {
    const { subject, triage, plans, footprints } = this.place
    const effort = EFFORTS[plans.exhaustive ? 'exhaustive' : 'usual']
    const starts = subject.modules.some(({ imports }) => imports.some((name) => STARTS_SOMETHING.test(name)))
    const firing = starts && !mayRestart(subject)
    if (starts && !firing) this.untried.push(['its timers, made to fire now', 'they may be meant to restart the guest'])
    const background: Operation[] = firing ? [{ target: { path: BACKGROUND }, before: [], step: FIRE[0]! }] : []
    const operations = [...background, ...operationsOf(working, effort.operations)]
    const trials = operations.map((operation) => ({ ...alone(operation, firing), parameters }))
    this.untried.push(...(await isolateRaces(trials, triage)))

    const known = operations.flatMap((operation, index) => {
      const footprint = footprints.get(raceOf(trials[index]!))
      return footprint ? { ...operation, footprint } : []
    })
    const reload = plans.module ? reloadOf(loadedWith(subject, parameters)) : undefined
    const all = endingsOf(plans, targets)
    const endings = all.filter((steps) => !steps.some(does(...broken)))
    if (endings.length < all.length) this.untried.push(['some more races', MEND_FIRST])
    const rules = { ...effort, firing, reload, endings }
    const { races, spare } = chooseRaces(distinct(known), rules)
    const fresh = races.filter((race) => {
      const text = race.steps.map(({ call }) => printCall(call)).join('\t')
      return !this.#run.has(text) && this.#run.set(text, raceOf(race))
    })
    const ends = ({ steps }: Sequence): boolean => steps.some(does('rmmod', 'unbind', 'unplug', 'suspend'))
    const parts = [fresh.filter((race) => !ends(race)), fresh.filter(ends)]
    const outcomes = parts.map((part) => isolateRaces(part.map((race) => ({ ...race, parameters })), triage))
    this.untried.push(...(await settleAll(outcomes)).flat())
    const cut = fresh.filter((race) => footprints.get(raceOf(race))?.left).length
    if (spare + cut > 0)
      this.untried.push(['some more races', plans.exhaustive ? 'there are too many' : '--exhaustive tries more'])
  }
}

function raceOf({ steps }: Sequence): Step {
  return steps.find(does('race'))!
}

function reloadOf(subject: Subject): Step {
  const words = parameterWords(shareOut(subject).at(-1)!).join(' ')
  return family('reload', `reload ${subject.modules.at(-1)!.file} ${words && quoted(words)}`)[0]!
}

function endingsOf({ module, devices, units = [] }: PlanOptions, targets: Target[]): Step[][] {
  return [
    ...(module ? [[`rmmod ${module}`], ...devices.slice(0, 1).map((device) => [`unbind ${device}`])] : []),
    ...units.slice(0, 1).map((unit) => [unit, 'unplug 0']),
    ...(targets.some(({ path }) => path === SUSPEND) ? [['suspend']] : []),
  ].map((texts) => family('ending', ...texts))
}
