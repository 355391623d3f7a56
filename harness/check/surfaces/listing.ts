import fs from 'node:fs'
import path from 'node:path'
import type { Guest } from '../../guest/guest.js'
import { shellQuote } from '../../host/process.js'
import type { BuiltModule } from '../../kbuild/types.js'
import { groupBy } from '../../audit/allocation.js'
import { HARNESS_SECONDS } from '../../audit/shell-function.js'

/** Something that a module made, and that a program can use. */
export interface Target {
  kind: 'device' | 'block' | 'file' | 'attribute' | 'network'
  /** A path; for a network device, its name. */
  path: string
  readable: boolean
  writable: boolean
  /** The same for targets that one piece of code is likely to serve. */
  likeness: string
  /** The command that makes its node, where the module made none. */
  setUp?: string
}

/** What a guest has: `d`, `l` or `f` for each path, and the driver of each major number. */
export interface Listing {
  entries: Map<string, string>
  majors: Set<string>
}

// The driver core gives these to every device, driver and module. They do not reach a module's code.
const GENERIC =
  /^\/sys\/(module\/[^/]+\/(?!parameters\/)|.*\/(uevent|dev|bind|unbind|new_id|remove_id|modalias|driver_override|drivers_probe|drivers_autoprobe|waiting_for_supplier)$)/
// Network and block devices get dozens more, so here a file counts only if the module has its name.
const CROWDED = /^\/sys\/devices\/.*\/(net|block|bdi)\/|^\/proc\/\d*net\/dev_snmp6\//

export async function takeListing(vm: Guest): Promise<Listing> {
  const text = await vm.sh('kmodrig-agent list; cat /proc/devices', { timeout: HARNESS_SECONDS })
  const [characters = '', blocks = ''] = text
    .slice(text.indexOf('Character devices:'))
    .split('Block devices:')
  const majors = (type: string, table: string): string[] =>
    Array.from(table.matchAll(/^ *(\d+) (.+)$/gm), ([, number, name]) => `${type} ${number} ${name}`)
  return {
    entries: new Map(Array.from(text.matchAll(/^([dlf]) (\/.*)$/gm), ([, type, name]) => [name!, type!])),
    majors: new Set([...majors('c', characters), ...majors('b', blocks)]),
  }
}

/** What has come between two listings, in an order that is the same on every run. */
export async function findTargets(
  vm: Guest,
  modules: BuiltModule[],
  before: Listing,
  after: Listing,
): Promise<Target[]> {
  const added = (type: string): string[] =>
    [...after.entries]
      .flatMap(([name, its]) => (its === type && !before.entries.has(name) ? name : []))
      .sort(byNumber)
  const code = modules.map((module) => fs.readFileSync(module.path))
  const files = added('f').filter(
    (name) =>
      !GENERIC.test(name) &&
      (!CROWDED.test(name) || code.some((bytes) => bytes.includes(`\0${path.basename(name)}\0`))),
  )
  const rows = files.length > 0 ? await describe(vm, files) : []
  const targets = rows.map(({ name, mode, major }): Target => {
    const node = { 0o020000: 'device' as const, 0o060000: 'block' as const }[mode & 0o170000]
    const attribute = /^\/(proc\/sys|sys(?!\/kernel\/debug))\//.test(name)
    return {
      kind: node ?? (attribute ? 'attribute' : 'file'),
      path: name,
      readable: (mode & 0o444) !== 0,
      writable: (mode & 0o222) !== 0,
      likeness: `${node ? major : ''} ${name.replace(/\d+/g, '')}`,
    }
  })

  const served = new Set(
    rows.map(({ mode, major }) => `${(mode & 0o170000) === 0o060000 ? 'b' : 'c'} ${major}`),
  )
  const unserved = [...after.majors].filter(
    (entry) => !before.majors.has(entry) && !served.has(entry.split(' ', 2).join(' ')),
  )
  const nodes = groupBy(unserved, (entry) => entry.replace(/ \d+/, '')).map(([entry]): Target => {
    const [, type, driver] = /^(.) \d+ (.*)/.exec(entry)!
    const node = `/dev/${driver!.replace(/[^\w.-]/g, '_')}-node`
    const major = `$(grep -Fw -- ${shellQuote(driver!)} /proc/devices | awk '{ print $1; exit }')`
    const setUp = `rm -f ${node}; mknod ${node} ${type} ${major} 0`
    return {
      kind: type === 'b' ? 'block' : 'device',
      path: node,
      readable: true,
      writable: true,
      likeness: node,
      setUp,
    }
  })
  const networks = added('l').flatMap((name): Target[] => {
    const device = /^\/sys\/class\/net\/([^/]+)$/.exec(name)?.[1]
    return device
      ? [{ kind: 'network', path: device, readable: true, writable: true, likeness: device.replace(/\d+/g, '') }]
      : []
  })
  return [...targets, ...nodes, ...networks]
}

/** The drivers that were registered and have no device, as `bus/driver`. */
export function unboundDrivers(before: Listing, after: Listing): string[] {
  const links = [...after.entries].flatMap(([name, type]) =>
    type === 'l' && !name.endsWith('/module') ? path.dirname(name) : [],
  )
  return [...after.entries.keys()]
    .filter(
      (name) =>
        /^\/sys\/bus\/[^/]+\/drivers\/[^/]+$/.test(name) &&
        !before.entries.has(name) &&
        !links.includes(name),
    )
    .map((name) => name.replace('/sys/bus/', '').replace('/drivers/', '/'))
    .sort()
}

async function describe(
  vm: Guest,
  files: string[],
): Promise<{ name: string; mode: number; major: number }[]> {
  await vm.writeFile('/tmp/files', files.join('\0'))
  const { output } = await vm.run(`xargs -0 stat -c '%f %t %n' </tmp/files 2>/dev/null`, {
    timeout: HARNESS_SECONDS,
  })
  return Array.from(output.matchAll(/^(\w+) (\w+) (.*)$/gm), ([, mode, major, name]) => ({
    name: name!,
    mode: parseInt(mode!, 16),
    major: parseInt(major!, 16),
  }))
}

function byNumber(a: string, b: string): number {
  return a.localeCompare(b, 'en', { numeric: true })
}
