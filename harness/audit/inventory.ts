import type { Guest } from '../guest/guest.js'
import { shellFunction } from './shell-function.js'

/** What is registered in a guest, each entry as a report names it. */
export type Inventory = Set<string>

const MODULES = '/sys/module/'
const KTHREADD = '2'
// The kernel makes these once, and keeps them: the first for any SCSI host, and the others in a suspend.
const KEPT = [/^slab cache scsi_sense_cache$/, /^\/(dev|sys\/class\/vc)\/vcs[au]?63$/, /^thread hwrng$/]

export async function takeInventory(vm: Guest): Promise<Inventory> {
  const lines = (await shellFunction(vm, 'inventory')).split('\n')
  return new Set(lines.flatMap((line) => entry(line) ?? []))
}

/** The entries that were not there before, without those that lie within another. */
export function findLeftovers(before: Inventory, now: Inventory): string[] {
  const added = [...now].filter(
    (name) => !before.has(name) && !name.startsWith(MODULES) && !KEPT.some((kept) => kept.test(name)),
  )
  // Anybody can make a file or a node in /dev. One that a driver made has its device in sysfs too.
  const isDevice = (name: string): boolean =>
    added.some((other) => other.startsWith('/sys/') && other.endsWith(name.slice('/dev'.length)))
  return added.filter(
    (name) =>
      (!name.startsWith('/dev/') || isDevice(name)) && !added.some((other) => name.startsWith(`${other}/`)),
  )
}

/** The modules that are loaded now and were not before. What they registered would pass for leftovers. */
export function gainedModules(before: Inventory, now: Inventory): string[] {
  return [...now].flatMap((name) =>
    name.startsWith(MODULES) && !before.has(name) ? name.slice(MODULES.length) : [],
  )
}

function entry(line: string): string | undefined {
  const [, thread, parent] = /^task \d+ \((.*)\) \S (\d+) /.exec(line) ?? []
  // Workers come and go, but a rescuer belongs to one workqueue.
  if (thread)
    return parent === KTHREADD && !/^kworker\/(?!R-)|^kthreadd$/.test(thread) ? `thread ${thread}` : undefined
  const [, major, driver] = /^major (\d+) (.*)/.exec(line) ?? []
  if (major) return `major number ${major} (${driver})`
  const [, irq, handler] = /^\/proc\/irq\/(\d+)\/([^*]+)\/$/.exec(line) ?? []
  if (irq) return `handler of interrupt ${irq} (${handler})`
  // The shell passes on a pattern that matched nothing.
  if (!line.startsWith('/') || line.includes('*')) return undefined
  return line.replace(/^\/sys\/kernel\/slab\//, 'slab cache ')
}
