import fs from 'node:fs'
import path from 'node:path'
import { HARNESS_SECONDS } from '../../audit/shell-function.js'
import type { Guest } from '../../guest/guest.js'
import type { BuiltModule } from '../../kbuild/types.js'

/** What came with the modules. */
export interface Additions {
  /** `type` is `c` or `b` for a node, and else `f`. */
  files: {
    path: string
    type: string
    major: number
    readable: boolean
    writable: boolean
    likeness: string
  }[]
  links: string[]
  majors: { type: string; major: number; driver: string }[]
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

export async function findAdditions(
  vm: Guest,
  modules: BuiltModule[],
  before: Listing,
  after: Listing,
): Promise<Additions> {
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
  const majors = [...after.majors].filter((entry) => !before.majors.has(entry))
  return {
    files: files.length > 0 ? await describe(vm, files) : [],
    links: added('l'),
    majors: majors.map((entry) => {
      const [type, major, ...driver] = entry.split(' ')
      return { type: type!, major: Number(major), driver: driver.join(' ') }
    }),
  }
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

async function describe(vm: Guest, files: string[]): Promise<Additions['files']> {
  await vm.writeFile('/tmp/files', files.join('\0'))
  // A file that has gone since the listing is none to use.
  const { output } = await vm.run(`xargs -0 stat -c '%f %t %n' </tmp/files 2>/dev/null`, {
    timeout: HARNESS_SECONDS,
  })
  return Array.from(output.matchAll(/^(\w+) (\w+) (.*)$/gm), ([, hexMode = '', hexMajor = '', name = '']) => {
    const [mode, major] = [parseInt(hexMode, 16), parseInt(hexMajor, 16)]
    return {
      path: name,
      type: { [fs.constants.S_IFCHR]: 'c', [fs.constants.S_IFBLK]: 'b' }[mode & fs.constants.S_IFMT] ?? 'f',
      major,
      readable: (mode & 0o444) !== 0,
      writable: (mode & 0o222) !== 0,
      likeness: `${major} ${name.replace(/\d+/g, '')}`,
    }
  })
}

function byNumber(a: string, b: string): number {
  return a.localeCompare(b, 'en', { numeric: true })
}
