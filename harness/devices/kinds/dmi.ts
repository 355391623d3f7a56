import { UsageError } from '../../host/errors.js'
import { quoteText, unquoteText, withoutSpaces } from '../acpi-value.js'
import type { DmiStrings } from '../firmware.js'
import { splitOption, unknownOption } from '../words.js'
import type { Kind } from './kind.js'

/** In the order of the kernel's `enum dmi_field`, from 1. images/firmware/dmi.c has the same names. */
export const DMI_FIELDS = [
  ...['bios_vendor', 'bios_version', 'bios_date', 'bios_release', 'ec_firmware_release', 'sys_vendor'],
  ...['name', 'version', 'serial', 'uuid', 'sku', 'family'].map((name) => `product_${name}`),
  ...['vendor', 'name', 'version', 'serial', 'asset_tag'].map((name) => `board_${name}`),
  ...['vendor', 'type', 'version', 'serial', 'asset_tag'].map((name) => `chassis_${name}`),
]
export const OEM_STRING = 'oem_string'
const LONGEST = 255

export const dmi: Kind<DmiStrings> = {
  read(words) {
    if (words.length === 0) throw new UsageError('expected FIELD=TEXT, such as sys_vendor="Acme Inc."')
    const device: DmiStrings = { bus: 'dmi', fields: {} }
    for (const word of words) {
      const [key, value] = splitOption(word)
      if (value === undefined)
        throw new UsageError(`expected FIELD=TEXT, got "${word}"; quote a text that has a space in it`)
      if (key !== OEM_STRING && !DMI_FIELDS.includes(key))
        throw unknownOption('dmi', word, [...DMI_FIELDS, OEM_STRING])
      const text = unquoteText(value)
      if (text.length > LONGEST) throw new UsageError(`${key} can have ${LONGEST} characters`)
      if (key === OEM_STRING) device.oemStrings = [...(device.oemStrings ?? []), text]
      else device.fields[key] = text
    }
    return device
  },
  print: (device) =>
    stringsOf(device).map(([key, text]) => `${key}=${/^[\w.-]+$/.test(text) ? text : quoteText(text)}`),
  combine: (earlier, later) => dmi.read([...dmi.print(earlier), ...dmi.print(later)]),
  needs: () => ({
    helpers: ['cards', 'firmware'],
    requires: ['x86_64', 'CONFIG_KPROBES', 'CONFIG_DMI', 'CONFIG_KALLSYMS_ALL'],
  }),
  commands: (device, { unit }) => ({
    adding: [
      `${unit} add`,
      ...stringsOf(device).map(
        ([key, text]) => `${unit} set ${key} ${withoutSpaces(quoteText(text).slice(1, -1))}`,
      ),
    ],
    plugging: [],
  }),
}

function stringsOf({ fields, oemStrings = [] }: DmiStrings): [key: string, text: string][] {
  return [...Object.entries(fields), ...oemStrings.map((text): [string, string] => [OEM_STRING, text])]
}
