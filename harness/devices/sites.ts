// A scenario's devices taken together: which lines are one device, and what each is called.
import { UsageError } from '../host/errors.js'
import { isWired, type Device } from './device.js'
import type { Site } from './kinds/kind.js'
import { kindOf } from './kinds/kinds.js'
import { checkRegisters, type RegisterFile } from './registers.js'
import { LAST_LINE, linesOf } from './wiring.js'

/** Makes one device of all lines for the same place, the later adding to the earlier. Throws for what cannot be. */
export function combineDevices(devices: Device[] = []): Device[] {
  const combined = new Map<string | number, Device>()
  for (const [index, device] of devices.entries()) {
    const kind = kindOf(device)
    const place = kind.combine || !kind.label ? baseName(device) : index
    const earlier = combined.get(place)
    if (earlier && !kind.combine) throw new UsageError(`a scenario can have only one "${device.bus}"`)
    combined.set(place, earlier ? kind.combine!(earlier, device) : device)
  }
  const all = [...combined.values()]
  all.forEach(check)
  return all
}

/** Takes devices that are combined already. */
export function sitesOf(devices: Device[]): [Device, Site][] {
  const named = devices.filter(isWired).flatMap(linesOf)
  const spare = Array.from({ length: LAST_LINE + 1 }, (_, line) => LAST_LINE - line).filter(
    (line) => !named.includes(line),
  )
  return devices.map((device, index) => {
    const earlier = devices.slice(0, index)
    const twins = earlier.filter((other) => baseName(other) === baseName(device)).length
    const unit = `${baseName(device)}${twins > 0 ? `.${twins}` : ''}`
    return [device, { unit, earlier, twins, spareLine: spare[index % spare.length] ?? LAST_LINE }]
  })
}

function baseName(device: Device): string {
  return [device.bus, kindOf(device).label?.(device)].filter(Boolean).join(' ')
}

function check(device: Device): void {
  const kind = kindOf(device)
  try {
    const layout = kind.layout?.(device)
    if (layout) checkRegisters(device as RegisterFile, layout)
    kind.check?.(device)
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`${baseName(device)}: ${error.message}`) : error
  }
}
