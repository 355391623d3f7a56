import path from 'node:path'
import { resolveQemuFiles } from '../vm/named-files.js'
import type { Settings } from './settings.js'

const SETS = ['modules', 'intree', 'programs', 'ignore', 'requires'] as const

/** Lists, make variables and boot arguments add up. For a single value, `over` wins. */
export function mergeSettings(base: Settings, over: Settings): Settings {
  const given = Object.entries(over).filter(([, value]) => value !== undefined)
  const merged: Settings = { ...base, ...Object.fromEntries(given) }
  for (const key of SETS) {
    const [first, second] = [base[key], over[key]]
    if (first && second) Object.assign(merged, { [key]: [...new Set([...first, ...second])] })
  }
  // Listing a kind twice expects two.
  if (base.faults && over.faults) merged.faults = [...base.faults, ...over.faults]
  if (base.copy && over.copy) merged.copy = [...base.copy, ...over.copy]
  if (base.qemu && over.qemu) merged.qemu = [...base.qemu, ...over.qemu]
  if (base.make && over.make) merged.make = { ...base.make, ...over.make }
  if (base.cmdline) merged.cmdline = `${base.cmdline} ${over.cmdline ?? ''}`.trimEnd()
  return merged
}

/** Makes host paths absolute. A program's bare name stays, to be looked up in PATH. */
export function resolveSettings(settings: Settings, dir: string): Settings {
  const { modules, programs, copy, qemu } = settings
  const resolve = (file: string): string => path.resolve(dir, file)
  const resolved = { ...settings }
  if (modules) resolved.modules = modules.map(resolve)
  if (programs) resolved.programs = programs.map((name) => (/\/|\.c$/.test(name) ? resolve(name) : name))
  if (copy) resolved.copy = copy.map(({ from, to }) => ({ from: resolve(from), to }))
  if (qemu) resolved.qemu = resolveQemuFiles(qemu, dir)
  return resolved
}
