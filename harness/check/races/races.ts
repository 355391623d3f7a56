import { parameterWords } from '../../guest/modules.js'
import type { Footprint } from '../../executor/run.js'
import { settleAll } from '../../host/wait.js'
import { whyNoRaces } from '../../hooks/holdable.js'
import type { Kernel } from '../../kernel/kernel.js'
import { does, family, SUSPEND, type Sequence, type Step } from '../../program/sequence.js'
import { printCall, quoted } from '../../program/text.js'
import type { Subtest } from '../../scenario/result.js'
import { mayRestart } from '../search/parameters.js'
import { loadedWith, shareOut, type Subject } from '../subject.js'
import type { Target } from '../surfaces/surface.js'
import type { PlanOptions } from '../surfaces/values.js'
import { MEND_FIRST, type Triage } from '../triage/isolate.js'
import { isolateRaces } from '../triage/races.js'
import {
  alone,
  distinct,
  FIRE,
  operationsOf,
  primedOf,
  sequelsOf,
  type Known,
  type Operation,
} from './operations.js'
import { chooseRaces } from './pairs.js'
import { unblamed } from './unblamed.js'

export interface RacePlace {
  kernel: Kernel
  subject: Subject
  triage: Triage
  plans: PlanOptions
  wanted: boolean
  /** By the step `race` of each that has run. */
  footprints: Map<Step, Footprint>
}

interface Circumstances {
  targets: Target[]
  parameters: Sequence['parameters']
}

const EFFORTS = {
  usual: {
    operations: 60,
    parallel: 10,
    race: { usual: 'race 32', ending: 'race 10' },
    budget: { pairs: 1600, primed: 400, endings: 500 },
  },
  exhaustive: {
    operations: 300,
    parallel: 200,
    race: { usual: 'race twice 400', ending: 'race twice 60' },
    budget: { pairs: 20_000, primed: 5000, endings: 5000 },
  },
}
const STARTS_SOMETHING =
  /^((add|mod)_timer|hrtimer_start|(queue|mod)_(delayed_)?work_on|kthread_(create|queue)|__tasklet)/
const RACES_OF_ONE_GUEST = 24
const BACKGROUND = 'timers and threads'

/** Races the operations that a search has found with each other, and with the module's end. */
export class Races {
  /** What was left out or could not be judged, each with the reason. */
  readonly untried: [what: string, why: string][] = []
  #run = new Map<string, Step>()

  constructor(private readonly place: RacePlace) {}

  /** How much was raced. */
  get subtests(): Subtest[] {
    const met = [...this.#run.values()]
      .flatMap((step) => this.place.footprints.get(step) ?? [])
      .filter(({ met }) => met)
    const orders = met.reduce((sum, each) => sum + 2 + each.orders, 0)
    return met.length > 0
      ? [{ title: 'races', outcome: 'pass', message: `${met.length} pairs, in ${orders} orders` }]
      : []
  }

  /** Each of `working` ends in a call that has succeeded. A race that has been run is not run again. */
  async run(working: Sequence[], { targets, parameters }: Circumstances): Promise<void> {
    const { kernel, subject, plans, wanted, triage, footprints } = this.place
    const obstacle = wanted ? whyNoRaces(kernel) : '--no-races leaves them out'
    if (obstacle) return void this.untried.push(['races', obstacle])
    const { sound, broken } = unblamed(working, triage)
    const effort = EFFORTS[plans.exhaustive ? 'exhaustive' : 'usual']
    const starts = subject.modules.some(({ imports }) => imports.some((name) => STARTS_SOMETHING.test(name)))
    const firing = starts && !mayRestart(subject)
    if (starts && !firing)
      this.untried.push(['its timers, made to fire now', 'they may be meant to restart the guest'])
    const background: Operation[] = firing ? [{ target: { path: BACKGROUND }, before: [], step: FIRE }] : []
    const plain = await this.#learn([...background, ...operationsOf(sound, effort.operations)], parameters)
    const sequels = await this.#learn([...sequelsOf(plain, firing), ...primedOf(plain)], parameters)
    // One that starts some work is raced together with that.
    const known = distinct([
      ...plain.filter(({ footprint, step }) => !firing || !footprint.starts || step === FIRE),
      ...sequels,
    ])
    const reload = plans.module ? reloadOf(loadedWith(subject, parameters)) : undefined
    const all = endingsOf(plans, targets)
    const endings = all.filter((steps) => !steps.some(does(...broken)))
    if (sound.length < working.length || endings.length < all.length)
      this.untried.push(['some more races', MEND_FIRST])
    const { races, spare } = chooseRaces(known, { ...effort, reload, endings })
    const fresh = races
      .map((race) => ({ ...race, parameters }))
      .filter((race) => !this.#run.has(textOf(race)) && this.#run.set(textOf(race), raceOf(race)))
    // Their number does not depend on the host, as each race meets what those before it have left.
    const lanes = fresh.length > RACES_OF_ONE_GUEST ? [0, 1] : [0]
    await settleAll(
      lanes.map((lane) => this.#race(fresh.filter((_, index) => index % lanes.length === lane))),
    )
    await this.#raceInParallel(fresh, effort.parallel)
    const cut = fresh.filter((race) => footprints.get(raceOf(race))?.left).length
    if (spare + cut > 0) this.untried.push(['some more races', this.#more])
  }

  async #learn(operations: Operation[], parameters: Sequence['parameters']): Promise<Known[]> {
    const trials = operations.map((operation) => ({ ...alone(operation), parameters }))
    this.untried.push(...(await isolateRaces(trials, this.place.triage, { unloading: false })))
    return distinct(
      operations.flatMap((operation, index) => {
        const footprint = this.place.footprints.get(raceOf(trials[index]!))
        return footprint ? { ...operation, footprint } : []
      }),
    )
  }

  async #race(races: Sequence[]): Promise<void> {
    this.untried.push(...(await isolateRaces(races, this.place.triage, { auditing: 'sure' })))
  }

  /** A second CPU makes each order slower. It is for the races that have points where a task cannot sleep. */
  async #raceInParallel(races: Sequence[], mostParallel: number): Promise<void> {
    const { footprints } = this.place
    const atomic = races.filter((race) => footprints.get(raceOf(race))?.atomic)
    const parallel = atomic.slice(0, mostParallel).map((race) => {
      const steps = race.steps.map((step) =>
        step.call.verb === 'race'
          ? { ...step, call: { ...step.call, keywords: [...step.call.keywords, 'parallel'] } }
          : step,
      )
      this.#run.set(textOf(race), raceOf({ ...race, steps }))
      return { ...race, steps }
    })
    if (atomic.length > mostParallel) this.untried.push(['some more races', this.#more])
    await this.#race(parallel)
  }

  get #more(): string {
    return this.place.plans.exhaustive ? 'there are too many' : '--exhaustive tries more'
  }
}

function textOf({ steps }: Sequence): string {
  return steps.map(({ call }) => printCall(call)).join('\t')
}

export function raceOf({ steps }: Sequence): Step {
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
