import { takeInventory } from '../../../audit/inventory.js'
import { audited } from '../../../audit/watching.js'
import type { Guest } from '../../../guest/guest.js'
import { tellHooks } from '../../../guest/hooks.js'
import { ruleCommand, sitesOf } from '../../../hooks/matching.js'
import { namedSites, type NamedSite } from '../../../hooks/names.js'
import { printRule, type FailRule } from '../../../hooks/rule.js'
import { groupBy } from '../../../host/group-by.js'
import { withProgress } from '../../../host/progress.js'
import { settleAll } from '../../../host/wait.js'
import type { Guests } from '../../guests.js'
import type { Sight } from '../../sight.js'
import { preload } from '../../subject.js'
import type { Baseline } from './baseline.js'
import {
  outcomeOf,
  requireVerdict,
  where,
  type SweepAttempt,
  type SweepReport,
  type SweepRun,
} from './error-paths.js'
import { runFailing } from './control.js'
import { tearDown, type Injector, type Observed } from './fail-one.js'

/** One build's run of the steps with nothing failing. */
interface Rehearsal {
  guests: Guests
  baseline: Baseline
  /** The calls that could have failed, in order. */
  made: NamedSite[]
}

interface Target {
  title: string
  site: NamedSite
  rule: FailRule
}

// Of a call that a load makes again and again: the first few turns, and the last.
const USUAL_TURNS = 4
const MOST_ATTEMPTS = 150

/** Fails the modules' calls one by one, each on its own fork, with the hooks. `tried` says which another sweep has failed. */
export async function sweepCalls(
  run: SweepRun,
  sight: Sight,
  tried: (site: NamedSite) => boolean,
): Promise<SweepReport> {
  const first = await rehearse(run, sight, run.guests.with(sight.settings))
  let plain: Promise<Rehearsal> | undefined
  const calls = groupBy(targetsOf(first.made), ({ title }) => title.replace(/, call \d+ of \d+$/, ''))
  // Nobody else holds a lock while a module loads, so no wait for it can be interrupted.
  const wanted = calls.filter(
    ([{ site }]) => !tried(site) && (run.steps.setUp || site.failing !== 'is interrupted'),
  )
  const turns = run.exhaustive ? Infinity : (run.turns ?? USUAL_TURNS)
  // Each call has its first turn before any has a second.
  const chosen = wanted
    .flatMap((alike) =>
      alike.flatMap((target, turn) => (turn < turns || turn === alike.length - 1 ? { target, turn } : [])),
    )
    .sort((a, b) => a.turn - b.turn)
    .slice(0, run.exhaustive ? undefined : MOST_ATTEMPTS)
  const targets = wanted.flat().filter((target) => chosen.some((each) => each.target === target))

  const attempts = await withProgress('failing calls one by one', (update) => {
    let done = 0
    const attempt = async (target: Target): Promise<SweepAttempt> => {
      let result = await tryCall(run, sight, first, target)
      if (result.failures.length > 0 && sight.guided) {
        plain ??= rehearse(run, sight, run.guests.with({ failing: true }))
        const again = await tryCall(run, sight, await plain, target)
        result = again.failures.length > 0 ? again : { ...result, remark: ONLY_INSTRUMENTED }
      }
      if (result.failures.length > 0) run.onFailed?.(result)
      update(`${++done} of ${targets.length}`)
      return result
    }
    return settleAll(targets.map(attempt))
  })
  return { allocations: wanted.flat().length, attempts }
}

export const ONLY_INSTRUMENTED = 'it showed only in the instrumented build'

async function rehearse({ steps, baseline }: SweepRun, sight: Sight, guests: Guests): Promise<Rehearsal> {
  return guests.lend(audited(guests.settings, guests.kernel), async (vm) => {
    await preload(vm, baseline.preloaded)
    const inventory = await takeInventory(vm)
    await steps.setUp?.(vm)
    if (steps.setUp) await vm.sh(tellHooks('forget'))
    await steps.operation(vm)
    const [{ made }, sites] = await Promise.all([sight.read(vm), sitesIn(vm)])
    await tearDown(vm, steps, baseline)
    await sight.read(vm)
    const bySlot = new Map(sites.map((site) => [site.slot, site]))
    const { loads } = vm.session.symbols
    return {
      guests,
      baseline: { ...baseline, inventory, loads },
      made: made.map((slot) => bySlot.get(slot)!),
    }
  })
}

function sitesIn(vm: Guest): Promise<NamedSite[]> {
  return namedSites(vm.session.options.hooks!)
}

/** A call goes by its callee and its caller, which hold for every build, and after an edit too. */
function targetsOf(made: NamedSite[]): Target[] {
  const sites = [...new Set(made)]
  const nameOf = ({ frames, callee }: NamedSite): string => `${where(frames)}: ${callee}()`
  const rules = new Map(
    sites.map((site) => [site, { callee: site.callee, caller: site.frames[0].function, nth: 0 }]),
  )
  const matching = new Map(sites.map((site) => [site, sitesOf(rules.get(site)!, sites)]))
  const targets = made.map((site): Target => {
    for (const [other, rule] of rules) if (matching.get(other)!.includes(site)) rule.nth++
    return { title: nameOf(site), site, rule: { ...rules.get(site)! } }
  })
  for (const alike of groupBy(targets, ({ title }) => title))
    for (const [turn, target] of alike.entries())
      if (alike.length > 1) target.title += `, call ${turn + 1} of ${alike.length}`
  return targets
}

async function tryCall(
  run: SweepRun,
  sight: Sight,
  { guests, baseline }: Rehearsal,
  { title, site, rule }: Target,
): Promise<SweepAttempt> {
  const observed: Observed = {}
  let missed = false
  const injector: Injector = {
    async arm(vm) {
      const sites = await sitesIn(vm)
      // Another build may lack the call, where the compiler has found it needless.
      if (sitesOf(rule, sites).length > 0) await vm.sh(tellHooks(ruleCommand(rule, sites)))
    },
    async disarm(vm) {
      missed = !(await sight.read(vm)).rules[0]?.failed
      if (missed) await vm.sh(tellHooks('forget'))
    },
  }
  const result = await runFailing({ ...run, guests, baseline }, title, injector, observed)
  requireVerdict(result)
  const { failures, resultsDir } = result
  const base = { title, frames: site.frames, rule: printRule(rule), error: observed.error, failures }
  const remark = missed ? 'it was not seen to fail' : undefined
  if (failures[0]) return { ...base, outcome: outcomeOf(failures[0]), resultsDir, remark }
  return {
    ...base,
    outcome: missed ? 'missed' : observed.excused ? 'excused' : 'clean',
    remark: observed.excused,
  }
}
