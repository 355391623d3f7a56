// DMI strings: those of the modules' tables, and those that they compare a field with.
import type { DmiStrings } from '../../../devices/firmware.js'
import { DMI_FIELDS, OEM_STRING } from '../../../devices/kinds/dmi.js'
import { dmiEntriesOf, type DmiEntry } from '../../../inspect/firmware.js'
import type { Ask, Attempt } from '../attempt.js'
import { getsFurther, isRefused } from './firmware.js'
import type { Clues, Guess, Proposal } from './guess.js'

const CALLS = /^dmi_(check_system|first_match|get_system_info|match|name_in_vendors|find_device)$/
const OEM_STRING_TYPE = 0xfffffffen
const [MOST_TABLES, MOST_TEXTS] = [4, 4]

/** A module with aliases for DMI is meant for those machines, whether or not it loads on others. */
export const dmiByAlias: Guess = {
  imports: CALLS,
  propose: (clues) => (clues.aliases.some((alias) => alias.startsWith('dmi')) ? propose(clues) : []),
}

/** Any other may only have quirks for some machines. */
export const dmi: Guess = {
  imports: CALLS,
  propose: (clues) =>
    isRefused(clues.bare) && clues.bare.asks.some(({ callee }) => CALLS.test(callee)) ? propose(clues) : [],
}

function propose(clues: Clues): Proposal[] {
  if (clues.others.some(({ bus }) => bus === 'dmi')) return []
  const aliases = clues.aliases.filter((alias) => alias.startsWith('dmi'))
  // An alias has lost the spaces and the colons of its texts.
  const isAliased = (entry: DmiEntry): number =>
    Number(aliases.some((alias) => entry.every(([, text]) => alias.includes(text.replace(/[ :]/g, '')))))
  const entries = clues.modules.flatMap(dmiEntriesOf).sort((a, b) => isAliased(b) - isAliased(a))
  const menu = entries
    .slice(0, MOST_TABLES)
    .map((entry) => entry.reduce((all, [field, text]) => withField(all, nameOf(field), text), NONE))
  const plain = withField(NONE, 'sys_vendor', /:[sr]vn\*?([^*:]+)/.exec(aliases[0] ?? '')?.[1] ?? 'QEMU')
  return [
    {
      menu: menu.length > 0 ? menu : [plain],
      refine: (device, attempt, _, more) => withTexts(device as DmiStrings, attempt, more),
      until: getsFurther(clues),
    },
  ]
}

const NONE: DmiStrings = { bus: 'dmi', fields: {} }

async function* withTexts(
  device: DmiStrings,
  { asks }: Attempt,
  more: (device: DmiStrings) => Promise<Attempt>,
): AsyncGenerator<DmiStrings> {
  for (const [name, text] of asks.flatMap(wantedBy).reverse().slice(0, MOST_TEXTS))
    yield withField(device, name, text)
  // Each field that it has fetched holds its own name, which then shows in what it is compared with.
  const fetched = asks.flatMap(({ callee, args: [first] }) =>
    callee === 'dmi_get_system_info' ? nameOf(Number(first)) : callee === 'dmi_find_device' ? OEM_STRING : [],
  )
  for (const name of [...new Set(fetched.reverse())].slice(0, MOST_TEXTS)) {
    const { texts } = await more(withField(device, name, name))
    const isOurs = (text: string): boolean => text.length > 0 && name.startsWith(text)
    const wanted = texts
      .flatMap(([a, b]) => (isOurs(a) ? b : isOurs(b) ? a : []))
      .filter((text) => text && !text.includes('%'))
    for (const text of [...new Set(wanted)].slice(0, MOST_TEXTS)) yield withField(device, name, text)
  }
}

function wantedBy({ callee, args: [first, second] }: Ask): [name: string, text: string][] {
  if (callee === 'dmi_name_in_vendors' && typeof first === 'string') return [['sys_vendor', first]]
  if (typeof first !== 'bigint' || typeof second !== 'string') return []
  if (callee === 'dmi_match') return [[nameOf(Number(first)), second]]
  return callee === 'dmi_find_device' && BigInt.asUintN(32, first) === OEM_STRING_TYPE
    ? [[OEM_STRING, second]]
    : []
}

function nameOf(field: number): string {
  return DMI_FIELDS[field - 1] ?? OEM_STRING
}

function withField(device: DmiStrings, name: string, text: string): DmiStrings {
  if (name !== OEM_STRING) return { ...device, fields: { ...device.fields, [name]: text } }
  return { ...device, oemStrings: [...new Set([...(device.oemStrings ?? []), text])] }
}
