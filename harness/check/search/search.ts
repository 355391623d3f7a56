import { isDeepStrictEqual } from 'node:util'
import { groupBy } from '../../host/group-by.js'
import { settleAll } from '../../host/wait.js'
import { stepOf, type Sequence, type Step } from '../../program/sequence.js'
import { parseCall } from '../../program/text.js'
import type { Settings } from '../../settings/settings.js'
import type { Guests } from '../guests.js'
import { loadedWith, type CheckParameters, type Subject } from '../subject.js'
import { guessesOf } from '../surfaces/script.js'
import type { Target } from '../surfaces/surface.js'
import type { Candidates } from '../triage/candidates.js'
import { isRemote } from '../triage/culprits.js'
import { MEND_FIRST } from '../triage/isolate.js'
import { keyOf } from '../triage/symptom.js'
import { bansFor, WHOLE, type Ban } from './bans.js'
import { runLane, type LaneListener } from './lane.js'
import { pathsOf, textOf, toSequence, type Program } from './program.js'

export interface SearchPlace {
  subject: Subject
  /** What the modules are loaded with, beside the user's own parameters. */
  parameters?: CheckParameters
  targets: Target[]
  preloaded: string[]
  reloads: boolean
  guests: Guests
  settings: Settings
  candidates: Candidates
  listener: LaneListener
  /** As `performance.now()` counts. */
  deadline: () => number
  blind: boolean
}

/** What one round may do. It is counted in calls, so that the same input gives the same verdict. */
export interface Effort {
  lanes: number
  budget: number
  patience: number
  seed: number
  /** After which a lane ends whatever it has left, because its calls are slow. */
  seconds: number
}

const CALLS_OF_A_RESTART = 2000
const UNLOADING = 'unloading'
const REPEATED =
  /^(ioctl|write|report|interrupt|send|sendto|setsockopt|packet|frame|message|mount|newlink|match|target) (?!.* times \d+)/

/** The guided search on some targets. It goes in rounds, whose lanes share what they have kept between them. */
export class Search {
  programs: Program[]
  /** What was left out, each with the reason. */
  readonly untried = new Map<string, string>()
  /** A lane has run out of time before it ran out of calls. */
  slow = false
  #bans: Ban[] = []
  #times = new Map<string, number>()

  constructor(
    private readonly place: SearchPlace,
    /** Those of a corpus. */
    readonly known: Program[] = [],
  ) {
    const seeds = place.targets.flatMap((target) => target.surface.seeds(target))
    const toProgram = (steps: string[]): Program => ({ steps, focus: steps.length - 1 })
    this.programs = [
      ...place.targets.flatMap(guessesOf).map(toProgram),
      ...seeds.map((steps) => ({ ...toProgram(steps), seed: true })),
      ...known,
    ]
  }

  get parameters(): CheckParameters | undefined {
    return this.place.parameters
  }

  /** Starts from what another search has found, so as to explore only what differs. */
  adopt(other: Search): void {
    const paths = new Set(this.place.targets.map(({ path }) => path))
    const usable = other.programs.filter(({ steps }) => pathsOf(steps).every((path) => paths.has(path)))
    const texts = new Set(usable.map(textOf))
    this.programs = [...usable, ...this.programs.filter((program) => !texts.has(textOf(program)))]
    this.#bans = other.#bans
    this.#times = other.#times
  }

  get unexplored(): number {
    return this.place.blind ? 0 : this.programs.filter(({ explored }) => !explored).length
  }

  async round(effort: Effort): Promise<void> {
    const waiting = this.programs.filter(({ explored }) => !explored)
    // What one target's seeds lead to is found in one lane, where calls can be put together.
    const owners = groupBy(waiting, (program) => (program.seed ? pathsOf(program.steps)[0] : textOf(program)))
    const lanes = Array.from({ length: effort.lanes }, (_, lane) => {
      const own = new Set(owners.filter((_, index) => index % effort.lanes === lane).flat())
      const programs = this.programs.map((each) => ({ ...each, explored: !own.has(each) }))
      return this.#lane(programs, { ...effort, seed: effort.seed + lane })
    })
    const results = await settleAll(lanes)
    const before = new Map(this.programs.map((program) => [textOf(program), program]))
    this.programs = groupBy(
      results.flatMap(({ kept }) => kept),
      textOf,
    ).map((alike) => {
      const { seed, explored } = before.get(textOf(alike[0])) ?? {}
      return {
        ...alike[0],
        seed,
        succeeds: alike.some((each) => each.succeeds),
        explored: explored || alike.some((each) => each.explored),
      }
    })
    this.#bans = [...new Set(results.flatMap(({ bans }) => bans))]
    for (const [key, count] of results.flatMap(({ times }) => [...times]))
      this.#times.set(key, Math.max(count, this.#times.get(key) ?? 0))
  }

  /** These programs, for a guest that looks for leaks. A leak may take the same call twice, or show only as growth. */
  replays(programs = this.programs): Sequence[] {
    return programs.map((program) => {
      const { steps } = program
      const last = steps.slice(steps.at(-2) === 'failing' ? -2 : -1)
      const again = REPEATED.test(steps.at(-1)!) ? [...last, ...last] : []
      return this.#sequence({ ...program, steps: [...steps, ...again] })
    })
  }

  /** For each target, an ioctl of each command that was seen to succeed by itself. */
  learnt(): Map<string, Step[]> {
    const lone = this.programs.filter(
      ({ steps, focus, succeeds }) =>
        succeeds &&
        /^ioctl (?!.*(\$| times ))/.test(steps[focus]!) &&
        !steps.some((text) => text.startsWith('use ')),
    )
    const byPath = groupBy(lone, ({ steps, focus }) => pathsOf(steps)[focus])
    return new Map(
      byPath.map((programs) => {
        const steps = programs.map(({ steps, focus }) => stepOf(parseCall(steps[focus]!)))
        const path = pathsOf(programs[0].steps)[programs[0].focus]!
        return [path, groupBy(steps, ({ family }) => family).map(([first]) => first)]
      }),
    )
  }

  /** After trouble it goes on in a pristine guest. What it bans depends on no other lane, and so on no timing. */
  async #lane(
    given: Program[],
    effort: Effort,
  ): Promise<{ kept: Program[]; bans: Ban[]; times: Map<string, number> }> {
    const { guests, settings, candidates, listener, targets, deadline } = this.place
    const [bans, times] = [[...this.#bans], new Map(this.#times)]
    const subject = loadedWith(this.place.subject, this.place.parameters)
    const setUp = [...new Set(targets.flatMap((target) => target.setUp ?? []))].join('; ')
    const found = new Map<string, Program>()
    let { budget } = effort
    for (let restarts = 0; ; restarts++) {
      const programs = [
        ...new Map([...given.map((each) => [textOf(each), each] as const), ...found]).values(),
      ]
      // No ban can be had from a fault that shows only at the unload.
      const reloads = this.place.reloads && !times.has(UNLOADING) && !candidates.leftovers
      const mostSeconds = Math.max(1, (deadline() - performance.now()) / 1000)
      const job = {
        ...this.place,
        ...effort,
        subject,
        setUp,
        programs,
        bans,
        budget,
        mostSeconds,
        reloads,
        seed: effort.seed + 1000 * restarts,
      }
      const result = await guests.lend(settings, (vm) => runLane(vm, job, listener))
      const { ending, history, failure } = result
      const loaded = new Map(programs.map((program) => [textOf(program), program]))
      for (const program of result.kept) {
        const earlier = loaded.get(textOf(program))
        if (program.explored || !earlier) found.set(textOf(program), { ...program, seed: earlier?.seed })
      }
      for (const suspect of result.suspects) candidates.misused(this.#sequence(suspect))
      if (ending === 'late') this.slow = true
      if (ending !== 'stuck' && ending !== 'faulted') {
        const kept = result.kept.map((each) => ({ ...each, explored: found.get(textOf(each))?.explored }))
        return { kept, bans, times }
      }

      const last = history.at(-1)
      const key = failure ? keyOf(failure) : `${ending} ${last?.steps.at(-1)?.split(' ', 2)}`
      times.set(key, (times.get(key) ?? 0) + 1)
      const culprits = await candidates.ranInto(
        history.map((each) => this.#sequence(each)),
        { ...result, key },
      )
      // The program that ran last has no part in damage that was done before it.
      const remote = result.unloading || (failure && isRemote(failure) && culprits.length > 0)
      const isNew = (ban: Ban): boolean => !bans.some((other) => isDeepStrictEqual(other, ban))
      const stale = reloads && candidates.leftovers
      const more = stale ? [] : bansFor(remote ? undefined : last, culprits, times.get(key)!).filter(isNew)
      for (const ban of more) {
        bans.push(ban)
        if (ban.knob === WHOLE)
          this.untried.set(
            `${pathsOf([ban.open])[0] || 'a file that a call made'}: the search's calls of ${stepOf(parseCall(ban.step)).family}`,
            MEND_FIRST,
          )
      }
      if (result.unloading && more.length === 0 && times.get(key)! > 1) times.set(UNLOADING, 1)
      budget -= result.calls + CALLS_OF_A_RESTART
      const hangs = failure?.kind === 'timeout' && times.get(key)! > 1
      const hopeless =
        hangs || restarts === guests.mostFindings || (more.length === 0 && times.get(key)! > (last ? 5 : 1))
      if (hopeless || times.has(UNLOADING)) this.untried.set('the rest of the search', MEND_FIRST)
      if (hopeless || budget <= 0 || performance.now() > deadline()) {
        const own = (program: Program): boolean => Boolean(found.get(textOf(program))?.explored)
        const kept = [...new Map([...loaded, ...found]).values()].map((each) => ({
          ...each,
          explored: own(each) || hopeless,
        }))
        return { kept, bans, times }
      }
    }
  }

  #sequence(program: Program): Sequence {
    return toSequence(program, this.place.targets, this.place.parameters)
  }
}
