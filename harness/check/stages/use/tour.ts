import type { BufferMisuse } from '../../../executor/run.js'
import { settleAll } from '../../../host/wait.js'
import { does, family, hasStep, SUSPEND, type Sequence } from '../../../program/sequence.js'
import type { Races } from '../../races/races.js'
import type { Corpus } from '../../search/corpus.js'
import { searchForCheck, searchUntil, type Fuzzing } from '../../search/effort.js'
import { varyParameters, type Variants } from '../../search/parameters.js'
import { pathsOf, textOf, toSequence, type Program } from '../../search/program.js'
import { Search } from '../../search/search.js'
import { loadedWith, type CheckParameters, type Subject } from '../../subject.js'
import type { Listing } from '../../surfaces/listing.js'
import type { Target } from '../../surfaces/surface.js'
import { chooseTargets, makePlans } from '../../surfaces/surfaces.js'
import { withSuspends } from '../../surfaces/suspend.js'
import type { PlanOptions } from '../../surfaces/values.js'
import { Candidates } from '../../triage/candidates.js'
import { hangingTargets, isolateCauses, MEND_FIRST, type Triage } from '../../triage/isolate.js'
import { isolateLoads } from '../../triage/loads.js'
import { hasMadeSomething, type Ground, type Made } from './ground.js'

export interface TourOptions {
  subject: Subject
  ground: Ground
  triage: Triage
  races: Races
  plans: PlanOptions
  skip: RegExp[]
  /** As `performance.now()` counts. */
  deadline: number
  corpus?: Corpus
  fuzzing?: Fuzzing
  /** Whether a target was not there when its turn came. */
  wasGone: (path: string) => boolean
  /** Is told that there is progress to show. */
  changed: () => void
}

// The search has looked at every call's buffer itself.
const MISUSES: BufferMisuse[] = ['overrun', 'count', 'poison']
const ROUNDS_FOR_A_RACE = 5
const PROGRAMS_IN_A_GUEST = 400

/** Takes the modules' targets through the fixed plan, the search, and the races. */
export class Tour {
  readonly targets: Target[] = []
  /** What was left out or could not be judged, each with the reason. */
  readonly untried: [what: string, why: string][] = []
  /** The parameters that the modules were also used with. */
  variant: CheckParameters | undefined
  calls = 0
  programs = 0
  #candidates: Candidates
  #goals = new Set<number>()
  #replayed = new Set<string>()

  constructor(private readonly options: TourOptions) {
    this.#candidates = new Candidates(options.triage)
  }

  async run(first: Made): Promise<void> {
    const { ground, subject, fuzzing, plans, triage } = this.options
    const { guided } = ground.sight
    const own = this.#choose(first.made)
    this.untried.push(...first.unused)
    const [variants] = await Promise.all([
      guided && plans.module ? this.#vary(first) : undefined,
      this.#useEach(own, (targets) =>
        guided
          ? joined(
              this.#plans(targets, (each) => !isConcurrent(each)),
              2,
            )
          : this.#plans(targets, () => true),
      ),
    ])
    if (!guided) {
      const known = this.#known(own).map((program) => toSequence(program, own, undefined))
      const seeds = own.flatMap((target) => [
        ...(target.script?.programs ?? []),
        ...target.surface.seeds(target),
      ])
      await this.#replay(known, [])
      return this.#suspendAfter([
        ...known,
        ...seeds.map((steps) => toSequence({ steps, focus: 0 }, own, undefined)),
      ])
    }

    const hanging = hangingTargets(triage).filter((path) => path !== SUSPEND)
    const sound = own.filter(({ path }) => !hanging.includes(path) && path !== SUSPEND)
    this.untried.push(...hanging.map((path): [string, string] => [`the search of ${path}`, MEND_FIRST]))
    const searches = sound.length > 0 ? [this.#search(sound)] : []
    this.variant = variants?.working ?? variants?.combined
    if (this.variant) {
      const { made } = await ground.lookAround(loadedWith(subject, this.variant), first.before)
      const fresh = this.#choose(made.filter(({ path }) => !first.made.some((each) => each.path === path)))
      const all = [...sound.filter(({ path }) => made.some((each) => each.path === path)), ...fresh]
      await this.#useEach(fresh, (targets) =>
        this.#plans(targets, (each) => !hasStep([each], 'together'), { parameters: this.variant }),
      )
      if (all.length > 0) searches.push(this.#search(all, this.variant))
    }
    // What a variant alone makes is all that there is to use.
    if (variants?.working) searches.reverse()

    if (fuzzing && searches.length > 0) {
      let rounds = 0
      await searchUntil(searches, fuzzing, ground.guests.kernel, async (search) => {
        await this.#replayNew(search)
        if (++rounds % ROUNDS_FOR_A_RACE === 0) await this.#race(search)
      })
    } else {
      for (const [index, search] of searches.entries()) {
        if (index > 0) search.adopt(searches[0]!)
        const depth = plans.exhaustive ? 'exhaustive' : index > 0 ? 'brief' : 'usual'
        const done = await searchForCheck(search, depth, ground.guests.kernel, triage.late)
        if (!done && index === 0)
          this.untried.push([
            'the rest of the search',
            `its ${search.slow ? 'time was' : 'calls were used'} up; \`kmodrig fuzz\` goes further`,
          ])
      }
    }
    this.programs = searches.reduce((sum, { programs }) => sum + programs.length, 0)
    await this.#candidates.settle()
    this.untried.push(...searches.flatMap(({ untried }) => [...untried]), ...this.#candidates.untried)
    const learnt = searches.find((search) => !search.parameters)?.learnt()
    await settleAll([
      ...searches.map((search) => this.#replayNew(search)),
      this.#isolate(joined(this.#plans(own, endsEarly, { learnt }), 4)),
      isolateLoads(loadsOf(variants?.notable ?? [], plans.module!), triage).then(({ untried }) => {
        this.untried.push(...untried)
      }),
    ])
    await this.#race(searches[0])
  }

  /** It comes last, so that no bug which needs no race is taken for one. */
  async #race(search?: Search): Promise<void> {
    const working = (search?.programs ?? [])
      .filter(({ succeeds }) => succeeds)
      .map(({ steps, focus }) =>
        toSequence({ steps: steps.slice(0, focus + 1), focus }, this.targets, search!.parameters),
      )
    await this.options.races.run(working, { targets: this.targets, parameters: search?.parameters })
  }

  #choose(made: Target[]): Target[] {
    const { targets, passedOver } = chooseTargets(made, this.options.skip, this.options.plans.exhaustive)
    this.targets.push(...targets)
    this.untried.push(...passedOver)
    return targets
  }

  #plans(
    targets: Target[],
    wanted: (sequence: Sequence) => boolean,
    { parameters, learnt }: Pick<Sequence, 'parameters'> & Pick<PlanOptions, 'learnt'> = {},
  ): Sequence[][] {
    return makePlans(targets, { ...this.options.plans, learnt })
      .map((plan) => plan.filter(wanted).map((sequence) => ({ ...sequence, parameters })))
      .filter((plan) => plan.length > 0)
  }

  /** The use of one target can remove others, as a write to `remove` does. Those get another turn without it. */
  async #useEach(targets: Target[], plansFor: (targets: Target[]) => Sequence[][]): Promise<void> {
    await this.#isolate(plansFor(targets))
    const gone = targets.filter(({ path }) => this.options.wasGone(path))
    if (gone.length > 0 && gone.length < targets.length) await this.#useEach(gone, plansFor)
  }

  async #isolate(plans: Sequence[][], ignored: BufferMisuse[] = []): Promise<void> {
    const outcomes = await settleAll(
      plans.map((plan) => isolateCauses(plan, this.options.triage, [...ignored])),
    )
    this.untried.push(...outcomes.flatMap(({ untried }) => untried))
  }

  async #vary({ made, unbound }: Made): Promise<Variants> {
    const { ground, subject } = this.options
    const place = { ...ground, subject, settings: ground.hurried }
    let before: Listing | undefined
    // A driver that waits for its device needs no parameter for that.
    if (!hasMadeSomething(made) && unbound.length === 0)
      before = await ground.guests.lend(place.settings, (vm) => ground.listBefore(vm))
    const variants = await varyParameters(
      place,
      before && ((vm) => ground.makesSomething(vm, subject, before)),
    )
    if (variants.untried.length > 0)
      this.untried.push([
        `other values of ${variants.untried.join(', ')}`,
        `${variants.why}; pass them with --param`,
      ])
    return variants
  }

  /** The programs of the corpus that use nothing but these targets. */
  #known(targets: Target[], parameters?: CheckParameters): Program[] {
    const paths = new Set(targets.map(({ path }) => path))
    const all = this.options.corpus?.programs ?? []
    const usable = all.filter(({ steps }) => pathsOf(steps).every((path) => paths.has(path)))
    const others = new Set(all.flatMap(({ steps }) => pathsOf(steps)))
    for (const path of parameters ? [] : others)
      if (!paths.has(path))
        this.untried.push([
          `the corpus's programs for ${path}`,
          'that file is skipped, or this load did not make it',
        ])
    return usable
  }

  #search(targets: Target[], parameters?: CheckParameters): Search {
    const { ground, subject, plans, corpus, fuzzing, changed } = this.options
    const listener = {
      calls: (more: number): void => {
        this.calls += more
        changed()
      },
      ran: (places: number[]): void => ground.sight.add(places),
      kept: (program: Program, goal: number): void => {
        ground.sight.add([goal])
        if (fuzzing && goal > 0 && !this.#goals.has(goal)) corpus?.save(program)
        this.#goals.add(goal)
      },
    }
    // They are explored again. The code that they reach may have changed, and is new to no other program.
    const known = this.#known(targets, parameters)
    const place = {
      ...ground,
      ...{ subject, parameters, targets, listener, settings: ground.hurried, candidates: this.#candidates },
      reloads: Boolean(plans.module),
      deadline: () => fuzzing?.until ?? this.options.deadline,
      blind: process.env.KMODRIG_FEEDBACK === 'off',
    }
    return new Search(place, known)
  }

  /** Runs what the search has kept where leaks are seen, and the module's messages are printed. */
  async #replayNew(search: Search): Promise<void> {
    const name = (program: Program): string => `${JSON.stringify(search.parameters)} ${textOf(program)}`
    const fresh = [...search.programs, ...search.known].filter(
      (program) => !this.#replayed.has(name(program)) && this.#replayed.add(name(program)),
    )
    // One that has come through a second round does not depend on what others left behind.
    if (this.options.fuzzing)
      for (const program of search.programs)
        if (!program.seed && !fresh.includes(program)) this.options.corpus?.save(program)
    await this.#replay(search.replays(fresh), MISUSES)
    const working = fresh.filter(({ succeeds }) => succeeds)
    await this.#suspendAfter(working.map((program) => toSequence(program, this.targets, search.parameters)))
  }

  async #suspendAfter(sequences: Sequence[]): Promise<void> {
    if (!this.targets.some(({ path }) => path === SUSPEND)) return
    await this.#replay(withSuspends(sequences, this.options.plans.exhaustive), MISUSES)
  }

  #replay(sequences: Sequence[], ignored: BufferMisuse[]): Promise<void> {
    const count = Math.ceil(sequences.length / PROGRAMS_IN_A_GUEST)
    const plans = Array.from({ length: count }, (_, index) =>
      sequences.slice(index * PROGRAMS_IN_A_GUEST, (index + 1) * PROGRAMS_IN_A_GUEST),
    )
    return this.#isolate(plans, ignored)
  }
}

/** These can use the commands that the search finds, and so come after it. */
function isConcurrent({ steps }: Sequence): boolean {
  return steps.some(does('together', 'rmmod', 'unbind', 'unplug'))
}

/** Where a module is searched, races take the place of two tasks that merely run at once. */
function endsEarly({ steps }: Sequence): boolean {
  return steps.some(does('rmmod', 'unbind', 'unplug'))
}

/** The same sequences in fewer guests. */
function joined(plans: Sequence[][], size: number): Sequence[][] {
  return Array.from({ length: Math.ceil(plans.length / size) }, (_, index) =>
    plans.slice(index * size, (index + 1) * size).flat(),
  )
}

/** A load and an unload with each of these parameters. */
function loadsOf(variants: CheckParameters[], module: string): Sequence[] {
  return variants.map((parameters) => {
    const path = Object.entries(parameters)
      .map((pair) => pair.join('='))
      .join(' ')
    return { target: { path }, steps: family('rmmod', `rmmod ${module}`), parameters }
  })
}
