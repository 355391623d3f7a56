import path from 'node:path'
import { chipName, combineDevices, isChip } from '../devices/device.js'
import { findArch } from '../host/arch.js'
import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { locate } from '../settings/error-place.js'
import { mergeSettings } from '../settings/merge.js'
import type { Settings } from '../settings/settings.js'
import type { Transcript, TranscriptScenario } from './transcript.js'

const CHIP_COMMAND = /^(i2c|spi) +(0x[\da-fA-F]+|\d+) +(?:get|set|transfers|fail)\b/

/** Refuses a chip or a package that is not there, at its line, before any guest starts. */
export async function preflight(
  { file, packageLines }: Transcript,
  scenarios: TranscriptScenario[],
  defaults: Settings,
  arch: string | undefined,
): Promise<void> {
  for (const scenario of scenarios) {
    const settings = mergeSettings(defaults, scenario.settings)
    for (const { command, line } of scenario.steps)
      locate(`${displayPath(file)}:${line}`, () => requireChip(command, settings))
    // A scenario for another architecture may name a package that only that one has.
    if (!settings.packages?.length || settings.requires?.some((name) => /^[a-z]/.test(name))) continue
    const { fetchPackages, UnknownPackageError } = await import('../image/packages.js')
    await fetchPackages(settings.packages, findArch(arch)).catch((error) => {
      const line = error instanceof UnknownPackageError && packageLines.get(error.packageName)
      throw line ? new UsageError(`${displayPath(file)}:${line}: ${error.message}`) : error
    })
  }
}

function requireChip(command: string, { devices, programs = [], copy = [] }: Settings): void {
  const [, bus, at] = CHIP_COMMAND.exec(command) ?? []
  // A program of the user's may have the name.
  const own = [...programs, ...copy.map(({ to }) => to)].some((file) => path.basename(file, '.c') === bus)
  if (!bus || own) return
  const chips = combineDevices(devices).filter(isChip).map(chipName)
  const wanted = chipName({ bus: bus as 'i2c' | 'spi', at: Number(at) })
  if (chips.includes(wanted)) return
  if (chips.includes(`i2c 0x${at}`)) throw new UsageError(`${at} is decimal; write ${bus} 0x${at}`)
  const others = chips.length > 0 ? `; it has ${chips.join(', ')}` : ''
  throw new UsageError(`this scenario has no chip ${wanted}${others}. Add "@device ${wanted}".`)
}
