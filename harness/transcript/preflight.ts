import path from 'node:path'
import { isChip } from '../devices/device.js'
import { chipName } from '../devices/kinds/chip.js'
import { combineDevices, sitesOf } from '../devices/sites.js'
import { findArch } from '../host/arch.js'
import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { locate } from '../settings/error-place.js'
import { mergeSettings } from '../settings/merge.js'
import type { Settings } from '../settings/settings.js'
import type { Transcript, TranscriptScenario } from './transcript.js'

const CHIP_COMMAND = /^(i2c|spi) +(0x[\da-fA-F]+|\d+) +(?:get|set|transfers|fail)\b/
const DEVICE_COMMAND = /^device +([a-z\d]+)(?: +([\w:.,-]+)(?: |$))?/

/** Refuses a device or a package that is not there, at its line, before any guest starts. */
export async function preflight(
  { file, packageLines }: Transcript,
  scenarios: TranscriptScenario[],
  defaults: Settings,
  arch: string | undefined,
): Promise<void> {
  for (const scenario of scenarios) {
    const settings = mergeSettings(defaults, scenario.settings)
    for (const { command, line } of scenario.steps)
      locate(`${displayPath(file)}:${line}`, () => requireDevice(command, settings))
    // A scenario for another architecture may name a package that only that one has.
    if (!settings.packages?.length || settings.requires?.some((name) => /^[a-z]/.test(name))) continue
    const { fetchPackages, UnknownPackageError } = await import('../image/packages.js')
    await fetchPackages(settings.packages, findArch(arch)).catch((error) => {
      const line = error instanceof UnknownPackageError && packageLines.get(error.packageName)
      throw line ? new UsageError(`${displayPath(file)}:${line}: ${error.message}`) : error
    })
  }
}

function requireDevice(command: string, { devices, programs = [], copy = [] }: Settings): void {
  // A program of the user's may have the name.
  const own = [...programs, ...copy.map(({ to }) => to)].map((file) => path.basename(file, '.c'))
  if (own.includes(command.split(' ')[0]!)) return
  const [, bus, at] = CHIP_COMMAND.exec(command.replace(/^device +/, '')) ?? []
  if (bus) return requireChip(bus, at!, devices)
  const [, kind, where] = DEVICE_COMMAND.exec(command) ?? []
  if (!kind || !where || /^(i2c|spi|gpio)$/.test(kind)) return
  const units = sitesOf(combineDevices(devices)).map(([, { unit }]) => unit)
  // An address may be written in either base.
  const plain = (unit: string): string =>
    unit.toLowerCase().replace(/(?<= )0x[\da-f]+$/, (text) => String(Number(text)))
  if (units.some((unit) => unit === kind || plain(unit) === plain(`${kind} ${where}`))) return
  const others = units.length > 0 ? `it has ${units.join(', ')}` : 'add one with @device'
  throw new UsageError(`this scenario has no device ${kind} ${where}; ${others}`)
}

function requireChip(bus: string, at: string, devices: Settings['devices']): void {
  const chips = combineDevices(devices).filter(isChip).map(chipName)
  const wanted = chipName({ bus: bus as 'i2c' | 'spi', at: Number(at) })
  if (chips.includes(wanted)) return
  if (chips.includes(`i2c 0x${at}`)) throw new UsageError(`${at} is decimal; write ${bus} 0x${at}`)
  const others = chips.length > 0 ? `; it has ${chips.join(', ')}` : ''
  throw new UsageError(`this scenario has no chip ${wanted}${others}. Add "@device ${wanted}".`)
}
