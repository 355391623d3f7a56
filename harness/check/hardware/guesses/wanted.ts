// Gives a platform device or a chip what its driver has asked the kernel for.
import { isWired, type Device, type WiredDevice } from '../../../devices/device.js'
import { interruptsOf, LAST_LINE, linesOf } from '../../../devices/wiring.js'
import type { Ask, Attempt } from '../attempt.js'

type Giving = (device: WiredDevice, args: Ask['args'], line: number) => Partial<WiredDevice> | false

export const REGION_BYTES = 0x10000
const [CLOCK_HZ, MICROVOLTS] = [24_000_000, 3_300_000]
const IORESOURCE_MEM = 0x200n
const MOST_INDEX = 6
const LATEST_ASKS = 4
const MOST_VALUES = 4

const index = (argument: Ask['args'][number] | undefined): number =>
  typeof argument === 'bigint' ? Math.min(Number(BigInt.asUintN(32, argument)), MOST_INDEX) : 0
const name = (argument: Ask['args'][number] | undefined): string | undefined =>
  typeof argument === 'string' && /^[\w,.+-]+$/.test(argument) ? argument : undefined

const region = (device: WiredDevice, wanted: Ask['args'][number] | undefined): ReturnType<Giving> => {
  if (device.bus !== 'platform') return false
  const { regions = [] } = device
  if (name(wanted))
    return (
      !regions.some((each) => each.name === wanted) && {
        regions: [...regions, { size: REGION_BYTES, name: name(wanted) }],
      }
    )
  return regions.length <= index(wanted) && { regions: [...regions, { size: REGION_BYTES }] }
}
const supply = ({ supplies = {} }: WiredDevice, key: string, value: number): ReturnType<Giving> =>
  !(key in supplies) && { supplies: { ...supplies, [key]: value } }
const property = (
  { properties = {} }: WiredDevice,
  key: string | undefined,
  value: string | number[],
): ReturnType<Giving> =>
  key !== undefined && !(key in properties) && { properties: { ...properties, [key]: value } }

const GIVINGS: [callee: RegExp, give: Giving][] = [
  [/ioremap_resource(_byname)?$/, (device, [, wanted]) => region(device, wanted)],
  [
    /^platform_get_(resource|mem_or_io)/,
    (device, [, type, wanted]) => type === IORESOURCE_MEM && region(device, wanted),
  ],
  [
    /^(platform_get_irq|fwnode_irq_get)/,
    (device, [, wanted], line) =>
      (name(wanted)
        ? !device.irqs?.some((each) => each.name === wanted)
        : interruptsOf(device).length <= index(wanted)) && {
        irqs: [...(device.irqs ?? []), { line, ...(name(wanted) && { name: name(wanted) }) }],
      },
  ],
  // A clock with no name answers for any.
  [/clk_(bulk_)?get/, (device) => supply(device, 'clock', CLOCK_HZ)],
  [/regulator_get/, (device, [, id]) => Boolean(name(id)) && supply(device, `${id}-supply`, MICROVOLTS)],
  [
    /reset_control_get/,
    (device, [, id]) => !device.compatible && supply(device, name(id) ? `${id}-reset` : 'reset', 0),
  ],
  [
    /gpiod_get/,
    ({ gpios = {} }, [, id], line) => {
      const key = name(id) ? `${id}-gpios` : 'gpios'
      return !(key in gpios) && !/[.+]/.test(key) && { gpios: { ...gpios, [key]: line } }
    },
  ],
  [
    /property_read_(variable_)?u32/,
    (device, [, id, , count]) => property(device, name(id), Array<number>(index(count) || 1).fill(1)),
  ],
  [/property_(read|match)_string/, (device, [, id]) => property(device, name(id), 'a')],
]

/** The device with one more thing each, from the latest that the driver asked for in vain, and then with all. */
export function* withWanted(
  device: WiredDevice,
  { asks, devices, comparisons, texts }: Attempt,
  others: Device[],
): Generator<WiredDevice> {
  const give = (to: WiredDevice, { callee, args }: Ask): WiredDevice | undefined => {
    const more = GIVINGS.find(([pattern]) => pattern.test(callee))?.[1](
      to,
      args,
      freeLine([...others, ...devices, to]),
    )
    return more ? ({ ...to, ...more } as WiredDevice) : undefined
  }
  yield* asks
    .slice(-LATEST_ASKS)
    .reverse()
    .flatMap((ask) => give(device, ask) ?? [])
  const [key, value] = Object.entries(device.properties ?? {}).at(-1) ?? []
  if (key && key !== 'compatible' && asks.slice(-LATEST_ASKS).some(({ args }) => args[1] === key)) {
    const numbers = comparisons.flatMap(({ left, right, constant }) =>
      constant && right === 1n && left < 2n ** 32n ? Number(left) : [],
    )
    const words = texts.flatMap((pair) =>
      pair.includes('a') ? pair.filter((text) => name(text) && text !== 'a') : [],
    )
    const values =
      typeof value === 'string' ? words : numbers.reverse().flatMap((number) => [[number], [number + 1]])
    for (const other of values.slice(0, MOST_VALUES))
      yield { ...device, properties: { ...device.properties, [key]: other } }
  }
  yield asks.reduce((all, ask) => (/property/.test(ask.callee) ? all : (give(all, ask) ?? all)), device)
}

/** From the last line down, as a driver that names a line by its number takes a low one. */
export function freeLine(devices: Device[]): number {
  const taken = devices.filter(isWired).flatMap(linesOf)
  let line = LAST_LINE
  while (line > 0 && taken.includes(line)) line--
  return line
}
