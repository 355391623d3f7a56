import { UsageError } from '../../host/errors.js'
import { suggest } from '../../host/suggest.js'
import type { WmiBlock } from '../firmware.js'
import { readNumber, splitOption } from '../words.js'
import type { Kind } from './kind.js'
import {
  ACPI_NEEDS,
  combineMethods,
  fullPath,
  methodCommands,
  methodLayout,
  printMethodOptions,
  readMethodOption,
  sparePath,
} from './methods.js'

export const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i

// What the kernel's WMI driver calls for each, the id of the block, and its flags. images/firmware/acpi.c has the event's id too.
const ROLES = {
  method: { calls: 'WMAA', id: '4141', flags: 2 },
  data: { calls: 'WQAA', id: '4141', flags: 0 },
  event: { calls: '_WED', id: 'd000', flags: 8 },
}
const TAKES_STRINGS = 4
const SETTER = 'set-data'

type Role = keyof typeof ROLES

export const wmi: Kind<WmiBlock> = {
  read([guid = '', ...words]) {
    if (!GUID.test(guid))
      throw new UsageError(
        `expected a GUID such as 05901221-D566-11D1-B2F0-00A0C9062910, got ${guid ? `"${guid}"` : 'nothing'}`,
      )
    const device: WmiBlock = { bus: 'wmi', guid: guid.toUpperCase(), methods: [] }
    for (const word of words) {
      const [key, value] = splitOption(word)
      if (key === 'instances') device.instances = readNumber(value, 'a number of instances', 0xff, 1)
      else if (word === 'strings') device.strings = true
      else readMethodOption(word, device, readName)
    }
    return device
  },
  print: (device) => [
    device.guid,
    ...(device.instances ? [`instances=${device.instances}`] : []),
    ...(device.strings ? ['strings'] : []),
    ...printMethodOptions(device),
  ],
  label: ({ guid }) => guid,
  combine: combineMethods,
  layout: methodLayout,
  check(device) {
    const roles = rolesOf(device)
    if (roles.length !== 1)
      throw new UsageError(
        `it must have just one of method, data and event${roles.length > 0 ? `, not ${roles.join(' and ')}` : ''}`,
      )
  },
  events: (device) => (rolesOf(device).includes('event') ? [0xd0] : []),
  needs: () => ({ ...ACPI_NEEDS, requires: [...ACPI_NEEDS.requires, 'CONFIG_ACPI_WMI'], intree: ['wmi'] }),
  commands(device, { unit, earlier }) {
    const [path, role] = [fullPath(sparePath(earlier.length)), rolesOf(device)[0]!]
    const setter = role === 'data' ? [{ name: SETTER, value: 'none', sets: device.methods[0]!.name }] : []
    const commands = methodCommands(
      { methods: [...device.methods, ...setter] },
      (name) => `${path}.${name === SETTER ? 'WSAA' : ROLES[role].calls}`,
      {
        [`${path}._HID`]: '"PNP0C14"',
        [`${path}._UID`]: `"KM${earlier.length}"`,
        [`${path}._WDG`]: `bytes:${describe(device, role)}`,
      },
    )
    return {
      adding: [`add ${path}`, ...commands].map((command) => `${unit} ${command}`),
      plugging: [`${unit} plug`],
    }
  },
}

function rolesOf({ methods }: WmiBlock): Role[] {
  return [...new Set(methods.map(({ name }) => name.replace(/@.*/, '') as Role))]
}

/** Its entry in _WDG, in hex. The first three parts of a GUID have their low bytes first. */
function describe({ guid, instances = 1, strings }: WmiBlock, role: Role): string {
  const parts = guid
    .split('-')
    .map((part, index) => (index < 3 ? part.match(/../g)!.reverse().join('') : part))
  const { id, flags } = ROLES[role]
  return parts.join('') + id + Buffer.from([instances, flags | (strings ? TAKES_STRINGS : 0)]).toString('hex')
}

function readName(name: string): string {
  if (Object.hasOwn(ROLES, name)) return name
  const known = [...Object.keys(ROLES), 'instances', 'strings', 'model', 'eager']
  throw new UsageError(`wmi has no option "${name}"; ${suggest(name, known)}`)
}
