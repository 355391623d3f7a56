// A suspend takes as long as thousands of calls, so the search makes none. A few of its programs get one afterwards.
import { groupBy } from '../../host/group-by.js'
import { findPowerCallbacks } from '../../inspect/power.js'
import { readConfig } from '../../kernel/config.js'
import { does, family, isScaffold, SUSPEND, type Sequence } from '../../program/sequence.js'
import { ATTRIBUTE } from './attribute.js'
import type { Additions, Surface } from './surface.js'

const MOST_SUSPENDS = { usual: 12, exhaustive: 100 }
const BINDING = /^\/sys\/bus\/[^/]+\/drivers\/[^/]+\/(?!module$)/
const LACKING =
  'this kernel lacks CONFIG_SUSPEND or CONFIG_PM_DEBUG; use a stock kernel, or add both with --kernel-config'

export const suspend: Surface = {
  serves: /^register_pm_notifier$/,
  mostAlike: 1,
  seeds: () => [],
  // The second meets what the first has left.
  plan: () => [family('suspend', 'suspend', 'suspend')],
  find(added) {
    if (!takesPart(added)) return []
    const config = readConfig(added.kernel)
    const unusable = config.has('CONFIG_SUSPEND') && config.has('CONFIG_PM_DEBUG') ? undefined : LACKING
    return [{ path: SUSPEND, likeness: SUSPEND, readable: false, writable: false, unusable }]
  },
}

/** Some of these sequences, each with a suspend while its files are open, and then its last call again. */
export function withSuspends(sequences: Sequence[], exhaustive?: boolean): Sequence[] {
  const plain = sequences.filter(
    ({ steps }) =>
      !steps.some((step) => step.call.times || does('failing', 'suspend', 'rmmod', 'unbind', 'unplug')(step)),
  )
  const isSetting = ({ target }: Sequence): boolean => ATTRIBUTE.test(target.path)
  const uses = inTurns(plain.filter((each) => !isSetting(each)))
  // What is written to an attribute stays, so one suspend serves for all of them.
  const settings = groupBy(
    plain.filter((each) => isSetting(each) && each.steps.some(does('write'))),
    ({ target }) => target.path,
  ).map(inTurns)
  const count = Math.max(uses.length, ...settings.map(({ length }) => length))
  return Array.from(
    { length: Math.min(count, MOST_SUSPENDS[exhaustive ? 'exhaustive' : 'usual']) },
    (_, turn) => {
      const parts = [...settings, uses].flatMap((each) => each[turn] ?? [])
      const before = parts.flatMap(({ steps }) => steps)
      const again = before.slice(-1).filter((step) => !isScaffold(step))
      const setUp = [...new Set(parts.flatMap(({ target }) => target.setUp ?? []))].join('; ') || undefined
      const { target, parameters } = parts.at(-1)!
      return {
        target: { path: SUSPEND, setUp, names: target.names },
        steps: [...before, ...family('suspend', 'suspend'), ...again],
        parameters,
      }
    },
  )
}

/** One of each kind of last call before a second of any. Calls that may change something come first, and the longest way to each. */
function inTurns(sequences: Sequence[]): Sequence[] {
  const asks = ({ steps }: Sequence): number => Number(does('read', 'seek', 'poll')(steps.at(-1)!))
  const sorted = sequences.toSorted((a, b) => asks(a) - asks(b) || b.steps.length - a.steps.length)
  return groupBy(sorted, ({ target, steps }) => `${target.path} ${steps.at(-1)!.family}`)
    .flatMap((alike) => alike.map((sequence, turn) => ({ sequence, turn })))
    .sort((a, b) => a.turn - b.turn)
    .map(({ sequence }) => sequence)
}

/** A driver's callbacks run only for a device that it has. Those of a class or a bus need no driver. */
function takesPart({ modules, links, unbound }: Additions): boolean {
  const bound = links.some((link) => BINDING.test(link))
  return modules
    .map(findPowerCallbacks)
    .some(
      ({ notifier, table, named }) => notifier || (bound ? table || named : table && unbound.length === 0),
    )
}
