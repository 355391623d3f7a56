// The modules of images/board and its kin, and the commands that make them give a scenario its devices.
import fs from 'node:fs'
import path from 'node:path'
import { UsageError } from '../host/errors.js'
import { displayPath, packageFile } from '../host/paths.js'
import type { GuestFile } from '../image/guest-file.js'
import { buildModules } from '../kbuild/build.js'
import type { BuiltModule } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import type { Device } from './device.js'
import type { Needs } from './kinds/kind.js'
import { kindOf } from './kinds/kinds.js'
import { registerCommands, type RegisterFile } from './registers.js'
import { sitesOf } from './sites.js'

export interface Board {
  modules: BuiltModule[]
  files: GuestFile[]
  /** Loads them, and makes the devices. */
  command: string
}

const FOLDER = '/lib/kmodrig/board'

const built = new Map<string, Promise<BuiltModule[]>>()

/** All that these devices need, or nothing where QEMU makes them all. */
export function boardNeeds(devices: Device[]): Required<Needs> | undefined {
  const all = devices.flatMap((device) => kindOf(device).needs(device) ?? [])
  const joined = (key: keyof Needs): string[] => [...new Set(all.flatMap((needs) => needs[key] ?? []))]
  if (all.length === 0) return undefined
  return {
    helpers: joined('helpers'),
    requires: joined('requires'),
    subsystems: joined('subsystems'),
    intree: joined('intree'),
  }
}

/**
 * `tree` is a compiled device tree, for a kernel that has booted without one. Without `everyBus`, only those with a
 * chip are there. With `resident`, the guest has booted with our modules.
 */
export async function prepareBoard(
  kernel: Kernel,
  devices: Device[],
  { tree, everyBus, resident }: { tree?: string; everyBus: boolean; resident: boolean },
): Promise<Board> {
  const files = [...new Set(devices.flatMap((device) => modelOf(device) ?? []))]
  const [helpers, ...models] = await Promise.all([
    buildHelpers(kernel, boardNeeds(devices)?.helpers ?? []),
    ...files.map((file, index) => buildModel(kernel, file, index)),
  ])
  const modules = [...(resident ? [] : helpers), ...models]
  const each = sitesOf(devices).map(([device, site]) => {
    const [kind, model] = [kindOf(device), modelOf(device)]
    const [{ adding, plugging }, layout] = [kind.commands(device, site), kind.layout?.(device)]
    const own = [
      ...(layout ? registerCommands(device as RegisterFile, layout) : []),
      ...(model ? [`model ${modelSymbol(files.indexOf(model))}`] : []),
    ]
    return { adding: [...adding, ...own.map((command) => `${site.unit} ${command}`)], plugging }
  })
  const buses = ['i2c', 'spi'].filter((name) => everyBus || devices.some(({ bus }) => bus === name))
  const commands = [
    // Before any bus is there, as a built-in driver binds at once.
    ...each.flatMap(({ adding }) => adding),
    ...(tree ? [`tree ${FOLDER}/tree.dtb`] : []),
    ['start', ...buses].join(' '),
    ...each.flatMap(({ plugging }) => plugging),
  ]
  const file = (name: string, data: Buffer): GuestFile => ({ path: `${FOLDER}/${name}`, mode: 0o644, data })
  return {
    modules,
    files: [
      ...modules.map((module) => file(module.file, fs.readFileSync(module.path))),
      file('commands', Buffer.from(`${commands.join('\n')}\n`)),
      ...(tree ? [file('tree.dtb', fs.readFileSync(tree))] : []),
    ],
    command: `kmodrig-agent set-up ${['commands', ...modules.map((module) => module.file)].map((name) => `${FOLDER}/${name}`).join(' ')}`,
  }
}

/** images/board and these folders beside it, in an order in which they load. */
export function buildHelpers(kernel: Kernel, helpers: string[]): Promise<BuiltModule[]> {
  const key = [kernel.id, ...helpers].join(' ')
  const folders = ['board', ...helpers].map((name) => packageFile('images', name))
  const building = built.get(key) ?? buildModules(folders, kernel).then(({ modules }) => modules)
  built.set(key, building)
  building.catch(() => built.delete(key))
  return building
}

/** Throws for a model that is not there. */
export function requireModels(devices: Device[]): void {
  const missing = devices.map(modelOf).find((file) => file && !fs.existsSync(file))
  if (missing) throw new UsageError(`the model ${displayPath(missing)} does not exist`)
}

function modelOf(device: Device): string | undefined {
  return 'model' in device ? device.model : undefined
}

function modelSymbol(index: number): string {
  return `kmodrig_model_${index}`
}

async function buildModel(kernel: Kernel, file: string, index: number): Promise<BuiltModule> {
  const KCPPFLAGS = `-I${packageFile('images/board/include')} -DKMODRIG_MODEL_NAME=${modelSymbol(index)}`
  const { modules } = await buildModules([path.resolve(file)], kernel, { make: { KCPPFLAGS } })
  return modules[0]!
}
