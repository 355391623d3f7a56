import { UsageError } from '../../host/errors.js'
import type { Device, PlatformDevice, Wiring } from '../device.js'
import { printRegisterOptions } from '../registers.js'
import { checkWiring, interruptsOf, printWiring, wiringCommands, wiringNeeds } from '../wiring.js'
import { printSize, readSize, splitOption } from '../words.js'
import type { Kind, Site } from './kind.js'
import { printNumbers, readWired } from './wired.js'

// images/cards traps what is mapped from here.
const [WINDOW, WINDOW_BYTES] = [0xe0000000, 0x4000000]
const LARGEST_PAGE = 0x10000
const MOST_REGIONS = 7

export const platform: Kind<PlatformDevice> = {
  read(words) {
    const device: PlatformDevice = { bus: 'platform' }
    readWired(device, words, ['width', 'data'], { known: ['mem'], read: (word) => readRegions(word, device) })
    if (!device.regions && (device.registers || device.behaviours))
      throw new UsageError('this platform device has no registers; give it some with mem=SIZE')
    return device
  },
  print(device) {
    const regions = (device.regions ?? []).map(
      ({ size, name }) => `${name ? `${name}-` : ''}mem=${printSize(size)}`,
    )
    const own = [...regions, ...printNumbers(device, ['width', 'data'])]
    return [...printWiring(device, own), ...printRegisterOptions(device)]
  },
  label: nodeName,
  layout: (device) => ({
    width: device.width ?? 32,
    sizeOf: (region = 'mem0') => device.regions?.[Number(region.replace('mem', ''))]?.size,
    interrupts: interruptsOf(device).length,
  }),
  check: checkWiring,
  needs: (device) => ({
    helpers: device.regions ? ['cards'] : [],
    requires: [...(device.regions ? ['x86_64', 'CONFIG_KPROBES'] : []), ...wiringNeeds(device)],
  }),
  commands: (device, site) => ({
    adding: [
      `${site.unit} add ${idOf(device, site)} ${(device.width ?? 32) / 8} ${device.data ?? 0}`,
      ...placeRegions(device, site.earlier).map(({ start, size, name = '' }) =>
        `${site.unit} region ${start} ${size} ${name}`.trimEnd(),
      ),
      ...wiringCommands(device, site.unit, inSysfs(device, site)),
    ],
    plugging: [`${site.unit} plug`],
  }),
  inSysfs,
}

export function nodeName({ name, compatible }: Wiring): string {
  return name ?? compatible!.replace(/.*,/, '')
}

/** Its regions, after those of the earlier devices. */
export function placeRegions(
  { regions = [] }: PlatformDevice,
  earlier: Device[],
): { start: number; size: number; name?: string }[] {
  const room = ({ size }: { size: number }): number => Math.ceil(size / LARGEST_PAGE) * LARGEST_PAGE
  const taken = earlier.flatMap((device) => (device.bus === 'platform' && device.regions) || [])
  let end = taken.reduce((sum, region) => sum + room(region), WINDOW)
  const placed = regions.map((region) => ({ ...region, start: (end += room(region)) - room(region) }))
  if (end > WINDOW + WINDOW_BYTES)
    throw new UsageError(`platform devices can have ${printSize(WINDOW_BYTES)} of registers in all`)
  return placed
}

function readRegions(word: string, device: PlatformDevice): boolean {
  const [key, value] = splitOption(word)
  const [matched, name] = /^(?:([\w,.-]+)-)?mem$/.exec(key) ?? []
  if (!matched || value === undefined) return false
  const added = value
    .split(',')
    .map((each) => ({ size: readSize(each, 'a size', WINDOW_BYTES), ...(name && { name }) }))
  device.regions = [...(device.regions ?? []), ...added]
  if (device.regions.length > MOST_REGIONS) throw new UsageError(`a device can have ${MOST_REGIONS} regions`)
  return true
}

function idOf({ name }: PlatformDevice, { earlier }: Site): number {
  return earlier.filter((other) => other.bus === 'platform' && !other.compatible && other.name === name)
    .length
}

function inSysfs(device: PlatformDevice, site: Site): string {
  if (!device.compatible) return `${device.name}.${idOf(device, site)}`
  const [region] = placeRegions(device, site.earlier)
  return region
    ? `${region.start.toString(16)}.${nodeName(device)}`
    : `${nodeName(device)}-${site.earlier.length}`
}
