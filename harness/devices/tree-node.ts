import { isChip, isWired, type Device, type Wiring } from './device.js'
import { nodeName, placeRegions } from './kinds/platform.js'
import { interruptsOf } from './wiring.js'

const RISING_EDGE = 1
const BUS = 'compatible = "simple-bus"; #address-cells = <1>; #size-cells = <1>; ranges;'

/** The source of the node for a device that has a `compatible`. */
export function nodeOf(device: Device, index: number, all: Device[]): string[] {
  if (!isWired(device) || !device.compatible) return []
  const { bus, compatible, gpios = {}, properties = {} } = device
  const regions = isChip(device) ? [] : placeRegions(device, all.slice(0, index))
  const lines = interruptsOf(device)
  const list = (name: string, items: string[]): string[] =>
    items.length > 0 ? [`${name} = ${items.join(', ')}`] : []
  const names = (name: string, items: { name?: string }[]): string[] =>
    items.some((item) => item.name)
      ? list(
          name,
          items.map((item) => `"${item.name ?? ''}"`),
        )
      : []
  const body = [
    `compatible = "${compatible}"`,
    ...list(
      'reg',
      isChip(device) ? [`<${device.at}>`] : regions.map(({ start, size }) => `<${start} ${size}>`),
    ),
    ...names('reg-names', regions),
    ...(bus === 'spi' && !properties['spi-max-frequency'] ? ['spi-max-frequency = <1000000>'] : []),
    ...list(
      'interrupts-extended',
      lines.map(({ line }) => `<&gpio0 ${line} ${RISING_EDGE}>`),
    ),
    ...names('interrupt-names', lines),
    ...Object.entries(gpios).map(([property, line]) => `${property} = <&gpio0 ${line} 0>`),
    ...Object.entries(properties).map(([name, value]) => name + valueOf(value)),
  ]
  const node = (suffix: string): string => `${nodeName(device)}${suffix} { ${body.join('; ')}; };`
  const [region] = regions
  const source = isChip(device)
    ? `&${bus}0 { ${node(`@${device.at.toString(16)}`)} };`
    : `/ { ${region ? `bus-${index} { ${BUS} ${node(`@${region.start.toString(16)}`)} };` : node(`-${index}`)} };`
  return [`# 1 "@device"\n${source}`]
}

function valueOf(value: NonNullable<Wiring['properties']>[string]): string {
  if (value === true) return ''
  return typeof value === 'string' ? ` = "${value}"` : ` = <${value.join(' ')}>`
}
