// Loading usbcore or planting kprobes takes many times as long as a scenario does. So a guest with such devices boots
// with those modules, and its snapshot has them.
import fs from 'node:fs'
import type { GuestFile } from '../image/guest-file.js'
import type { Addition } from '../image/initramfs.js'
import { inTreeDependencies, ModulePayload } from '../image/payload.js'
import type { Kernel } from '../kernel/kernel.js'
import { inTreeModules } from '../kernel/intree.js'
import { buildHelpers } from './board.js'
import type { Needs } from './kinds/kind.js'

export interface Residents extends Addition {
  /** The names of the kernel's own modules among them. */
  intree: string[]
}

const FOLDER = '/lib/kmodrig/residents'

const made = new Map<string, Promise<Residents>>()

export function residentsFor(kernel: Kernel, needs: Required<Needs>): Promise<Residents> {
  const key = JSON.stringify([kernel.id, needs.helpers, needs.intree])
  const making = made.get(key) ?? make(kernel, needs)
  made.set(key, making)
  making.catch(() => made.delete(key))
  return making
}

async function make(kernel: Kernel, { helpers, intree }: Required<Needs>): Promise<Residents> {
  const modules = await buildHelpers(kernel, helpers)
  const wanted = [...(await inTreeDependencies(kernel, modules)), ...intree]
  const names = (await inTreeModules(kernel, wanted)).map(({ name }) => name)
  const script = [
    ...names.map((name) => `modprobe ${name}`),
    ...modules.map(({ file }) => `insmod ${FOLDER}/${file}`),
    'echo start >/proc/kmodrig',
  ]
  const file = (path: string, data: Buffer): GuestFile => ({ path, mode: 0o644, data })
  return {
    intree: names,
    key: [script, modules.map(({ hash }) => hash)],
    files: async () => [
      ...(await new ModulePayload(kernel).add([], names)),
      ...modules.map((module) => file(`${FOLDER}/${module.file}`, fs.readFileSync(module.path))),
      file(`${FOLDER}/load`, Buffer.from(`${script.join('\n')}\n`)),
    ],
  }
}
