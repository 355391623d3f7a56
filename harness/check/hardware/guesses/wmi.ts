// WMI blocks: one for each driver's table, and one for each GUID that the modules call by name.
import fs from 'node:fs'
import { printValue } from '../../../devices/acpi-value.js'
import type { WmiBlock } from '../../../devices/firmware.js'
import { GUID } from '../../../devices/kinds/wmi.js'
import { groupBy } from '../../../host/group-by.js'
import { driverTablesOf, textsPassedTo } from '../../../inspect/firmware.js'
import { getsFurther, isBound } from './firmware.js'
import type { Clues, Guess, Proposal } from './guess.js'
import { blank, BUFFER, INTEGER, PACKAGE, STRING, withOtherShapes } from './shapes.js'

const CALLS = /^_*wmi(dev)?_/
const ROLES: [role: string, callee: RegExp][] = [
  ['method', /(evaluate|invoke)_(method|procedure)/],
  ['data', /block/],
  ['event', /notify_handler/],
]
const ANY_GUID = new RegExp(GUID.source.slice(1, -1), 'gi')
const TYPES: Record<string, number> = { INTEGER, STRING, BUFFER, PACKAGE }
const MOST_BLOCKS = 5
// The kernel refuses a call for an instance that a block lacks.
const INSTANCES = 4

export const wmi: Guess = {
  imports: CALLS,
  propose(clues) {
    const { modules, imports, others } = clues
    const usable = ROLES.filter(([, callee]) =>
      imports.some((name) => CALLS.test(name) && callee.test(name)),
    ).map(([role]) => role)
    const value = likeliestValue(clues)
    const block = (guid: string, role: string): WmiBlock => ({
      bus: 'wmi',
      guid,
      ...(role !== 'event' && { instances: INSTANCES }),
      methods: [{ name: role, value }],
    })
    const calls = modules
      .flatMap((module) => textsPassedTo(module, CALLS))
      .filter(([text]) => GUID.test(text))
      .map(([text, callee]) => ({
        guid: text.toUpperCase(),
        role: ROLES.find(([, each]) => each.test(callee))?.[0],
      }))
    const roleOf = (guid: string): string[] =>
      calls.flatMap((call) => (call.guid === guid && call.role) || []).slice(0, 1)

    const unmet = usable.filter((role) => !calls.some((call) => call.role === role))

    const tables = imports.includes('__wmi_driver_register') ? modules.flatMap(driverTablesOf) : []
    const driven = tables.flatMap(({ texts, functions }): Proposal[] => {
      const guid = texts.match(ANY_GUID)?.[0].toUpperCase()
      if (!guid) return []
      const listens = functions.some((name) => /notify|event/.test(name))
      const roles = new Set([...roleOf(guid), ...(listens ? ['event'] : []), ...usable, 'method'])
      return [
        {
          driver: 'wmi/',
          menu: [...roles].map((role) => block(guid, role)),
          refine: withOtherShapes,
          until: (attempt) => isBound(attempt.devices.at(-1)!, attempt),
        },
      ]
    })
    const aliased = clues.aliases.flatMap((alias) =>
      alias.startsWith('wmi:') && GUID.test(alias.slice(4)) ? alias.slice(4).toUpperCase() : [],
    )
    const guidOf = ({ menu }: Proposal): string => (menu[0] as WmiBlock).guid
    const called = [...new Set([...aliased, ...calls.map(({ guid }) => guid)])]
      .filter((guid) => !driven.some((each) => guidOf(each) === guid))
      .map((guid): Proposal => ({
        // One that is only looked for here may be called through a variable, most likely in a way that no other is.
        menu: [block(guid, [...roleOf(guid), ...unmet, ...usable, 'method'][0]!)],
        refine: withOtherShapes,
        until: getsFurther(clues),
      }))
    const fresh = groupBy(
      [...called.slice(0, Math.max(1, MOST_BLOCKS - driven.length)), ...driven],
      guidOf,
    ).map(([first]) => first)
    return fresh
      .filter((each) => !others.some((other) => other.bus === 'wmi' && other.guid === guidOf(each)))
      .slice(0, MOST_BLOCKS)
  },
}

/** Calls after the probe need an answer too. It has the type that the source checks for most often, if it checks any. */
function likeliestValue({ modules }: Clues): string | undefined {
  const sources = modules.flatMap(({ inputs }) =>
    inputs.filter((file) => file.endsWith('.c') && fs.existsSync(file)),
  )
  const checked = sources.flatMap(
    (file) =>
      fs
        .readFileSync(file, 'utf8')
        .match(/(?<=(?:[!=]=|\bcase)\s*ACPI_TYPE_)(INTEGER|STRING|BUFFER|PACKAGE)\b/g) ?? [],
  )
  const [type] = groupBy(checked, String).sort((a, b) => b.length - a.length)[0] ?? []
  return type && printValue(blank(TYPES[type]!))
}
