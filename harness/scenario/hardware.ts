// Turns a scenario's devices, device tree, disks and firmware into what its machine and its guest need.
import fs from 'node:fs'
import path from 'node:path'
import { boardNeeds, prepareBoard, requireModels } from '../devices/board.js'
import { isWired } from '../devices/device.js'
import { compileTree, readTree, treeSupport, whyNoTree } from '../devices/devicetree.js'
import { diskArguments } from '../devices/disks.js'
import { pciArguments } from '../devices/pci.js'
import { residentsFor, type Residents } from '../devices/residents.js'
import { combineDevices } from '../devices/sites.js'
import type { GuestContents } from '../guest/start.js'
import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import type { Kernel } from '../kernel/kernel.js'
import { unmetRequirement } from '../settings/requirements.js'
import type { Settings } from '../settings/settings.js'
import type { MachineOptions } from '../vm/machine.js'
import { canGrow } from './fitting-kernel.js'

export interface Hardware extends Pick<MachineOptions, 'deviceTree'> {
  /** What the machine is to boot with. */
  residents?: Residents
  qemu: string[]
  /** The user's files that it is made of. */
  inputs: string[]
  /** This may have a module to build, so it runs while the machine starts. */
  prepare: () => Promise<GuestContents>
}

const FIRMWARE = '/lib/firmware'

/** Why a scenario cannot run on this kernel, or nothing where it can. */
export function whyNotOn(kernel: Kernel, settings: Settings): string | undefined {
  const { requires = [], subsystems = [] } = boardNeeds(settings.devices ?? []) ?? {}
  const options = [
    ...requires,
    ...(canGrow(kernel) ? [] : subsystems.map((name) => `CONFIG_${name}`)),
    ...(settings.disks?.length ? ['CONFIG_VIRTIO_BLK'] : []),
  ]
  return (
    unmetRequirement([...(settings.requires ?? []), ...options], kernel) ??
    (hasTree(settings) ? whyNoTree(kernel) : undefined)
  )
}

/** Whatever is wrong with the settings is thrown here, before a machine starts. */
export async function planHardware(
  kernel: Kernel,
  settings: Settings,
  { resident = true } = {},
): Promise<Hardware> {
  const { devicetree = [], disks = [], firmware = [] } = settings
  const subsystems = boardNeeds(settings.devices ?? [])?.subsystems.map((name) => `CONFIG_${name}`)
  const refusal = whyNotOn(kernel, { ...settings, requires: subsystems })
  if (refusal) throw new UsageError(`this guest ${refusal}`)
  const devices = combineDevices(settings.devices)
  const source = hasTree(settings) ? await readTree(devicetree, devices, kernel) : undefined
  const grafted = source && treeSupport(kernel) === 'graft' ? await compileTree(source) : undefined
  const copy = firmware.map(firmwareCopy)
  const needs = boardNeeds(devices)
  const cards = devices.flatMap((device) => (device.bus === 'pci' && !boardNeeds([device]) ? device : []))
  const intree = [...(disks.length > 0 ? ['virtio_blk'] : []), ...(needs?.intree ?? [])]
  requireModels(devices)
  // A tree has the node of the GPIO controller, so that must come before the board starts.
  const residents =
    resident && !source && needs?.helpers.length ? await residentsFor(kernel, needs) : undefined
  const modprobes = intree
    .filter((name) => !residents?.intree.includes(name))
    .map((name) => `modprobe ${name}`)
  return {
    qemu: [...cards.flatMap(({ name }) => pciArguments(name)), ...diskArguments(disks)],
    deviceTree: source && !grafted ? (machine) => compileTree(source, machine) : undefined,
    residents,
    inputs: source?.inputs ?? [],
    async prepare() {
      const board =
        source || needs
          ? [
              await prepareBoard(kernel, devices, {
                tree: grafted,
                everyBus: devicetree.length > 0,
                resident: Boolean(residents),
              }),
            ]
          : []
      return {
        intree,
        resident: residents?.intree,
        copy,
        files: board.flatMap(({ files }) => files),
        helpers: board.flatMap(({ modules }) => modules),
        commands: [...modprobes, ...board.map(({ command }) => command)],
      }
    },
  }
}

function hasTree({ devicetree = [], devices = [] }: Settings): boolean {
  return devicetree.length > 0 || devices.some((device) => isWired(device) && device.compatible)
}

function firmwareCopy({ from, to }: { from: string; to?: string }): { from: string; to: string } {
  const stats = fs.statSync(from, { throwIfNoEntry: false })
  if (!stats) throw new UsageError(`the firmware ${displayPath(from)} does not exist`)
  return { from, to: path.join(FIRMWARE, to ?? (stats.isDirectory() ? '' : path.basename(from))) }
}
