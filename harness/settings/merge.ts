import path from 'node:path'
import { devicePaths, mapDevicePaths } from '../devices/device-text.js'
import { DISK_SIZE } from '../devices/disks.js'
import { resolveQemuFiles } from '../vm/named-files.js'
import type { Settings } from './settings.js'

const SETS = ['modules', 'intree', 'programs', 'packages', 'devicetree', 'ignore', 'requires'] as const
// Listing a kind of fault twice expects two, and so with a device.
const LISTS = ['faults', 'fail', 'copy', 'devices', 'disks', 'firmware', 'qemu'] as const

/** Lists, make variables and boot arguments add up. For a single value, `over` wins. */
export function mergeSettings(base: Settings, over: Settings): Settings {
  const given = Object.entries(over).filter(([, value]) => value !== undefined)
  const merged: Settings = { ...base, ...Object.fromEntries(given) }
  for (const key of SETS) {
    const [first, second] = [base[key], over[key]]
    if (first && second) Object.assign(merged, { [key]: [...new Set([...first, ...second])] })
  }
  for (const key of LISTS) {
    const [first, second] = [base[key], over[key]]
    if (first && second) Object.assign(merged, { [key]: [...first, ...second] })
  }
  if (base.make && over.make) merged.make = { ...base.make, ...over.make }
  if (base.cmdline) merged.cmdline = `${base.cmdline} ${over.cmdline ?? ''}`.trimEnd()
  return merged
}

/** Makes host paths absolute. A program's bare name stays, to be looked up in PATH. */
export function resolveSettings(settings: Settings, dir: string): Settings {
  const { modules, programs, copy, devices, devicetree, disks, firmware, qemu } = settings
  const resolve = (file: string): string => path.resolve(dir, file)
  const resolved = { ...settings }
  if (modules) resolved.modules = modules.map(resolve)
  if (programs) resolved.programs = programs.map((name) => (/\/|\.c$/.test(name) ? resolve(name) : name))
  if (copy) resolved.copy = copy.map(({ from, to }) => ({ from: resolve(from), to }))
  if (devices) resolved.devices = devices.map((device) => mapDevicePaths(device, resolve))
  if (devicetree) resolved.devicetree = devicetree.map(resolve)
  if (disks) resolved.disks = disks.map((disk) => (DISK_SIZE.test(disk) ? disk : resolve(disk)))
  if (firmware) resolved.firmware = firmware.map((each) => ({ ...each, from: resolve(each.from) }))
  if (qemu) resolved.qemu = resolveQemuFiles(qemu, dir)
  return resolved
}

/** The host's files and directories that resolved settings name, apart from those in QEMU's arguments. */
export function namedPaths(settings: Settings): string[] {
  const { modules = [], programs = [], copy = [], devicetree = [], disks = [], firmware = [] } = settings
  const sources = [
    ...[...copy, ...firmware].map(({ from }) => from),
    ...(settings.devices ?? []).flatMap(devicePaths),
  ]
  return [...modules, ...programs, ...sources, ...devicetree, ...disks].filter((name) =>
    path.isAbsolute(name),
  )
}
