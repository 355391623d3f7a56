import fs from 'node:fs'
import path from 'node:path'
import { HARNESS_SECONDS } from '../../audit/shell-function.js'
import type { Guest } from '../../guest/guest.js'
import type { BuiltModule } from '../../kbuild/types.js'

/** What came with the modules. */
export interface Changes {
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
  ports: { protocol: string; number: number; ipv6: boolean }[]
  /** The drivers that were registered and have no device, as `bus/driver`. */
  unbound: string[]
}

/** What a guest has: `d`, `l` or `f` for each path, and the driver of each major number. */
export interface Listing {
  entries: Map<string, string>
  majors: Set<string>
  /** Those that something listens on, each as the name of its table in /proc/net and its number. */
  ports: Set<string>
}

// The driver core gives these to every device, driver, module and I2C bus. They do not reach a module's code.
const GENERIC =
  /^\/sys\/(module\/[^/]+\/(?!parameters\/)|.*\/(uevent|dev|bind|unbind|new_id|remove_id|new_device|delete_device|modalias|driver_override|drivers_probe|drivers_autoprobe|waiting_for_supplier)$)/
// These subsystems give each device dozens more, so here a file counts only if the module has its name.
const CROWDED =
  /^\/sys\/devices\/.*\/(net|block|bdi|input|video4linux|drm|sound|tty|rtc|watchdog|wakeup|ieee80211)\/|^\/proc\/(\d*net\/dev_snmp6|asound)\/|^\/sys\/kernel\/debug\/dri\//
const PORT_TABLES = '/proc/net/tcp /proc/net/udp /proc/net/tcp6 /proc/net/udp6'
// The two states are those of a listening TCP socket, and of a UDP socket with no peer.
const LISTENING = /^\/proc\/net\/(\w+): *\d+: \w+:(\w+) \S+ 0[A7] /gm
const SECONDS_TO_LISTEN = 0.5
const FILES = '/run/kmodrig/files'

export async function takeListing(vm: Guest): Promise<Listing> {
  const text = await vm.sh(`kmodrig-agent list; grep -s '' ${PORT_TABLES}; cat /proc/devices`, {
    timeout: HARNESS_SECONDS,
  })
  const [characters = '', blocks = ''] = text
    .slice(text.indexOf('Character devices:'))
    .split('Block devices:')
  const majors = (type: string, table: string): string[] =>
    Array.from(table.matchAll(/^ *(\d+) (.+)$/gm), ([, number, name]) => `${type} ${number} ${name}`)
  return {
    entries: new Map(Array.from(text.matchAll(/^([dlf]) (\/.*)$/gm), ([, type, name]) => [name!, type!])),
    majors: new Set([...majors('c', characters), ...majors('b', blocks)]),
    ports: new Set(
      Array.from(text.matchAll(LISTENING), ([, table, hex]) => `${table} ${parseInt(hex!, 16)}`),
    ),
  }
}

export async function findChanges(vm: Guest, modules: BuiltModule[], before: Listing): Promise<Changes> {
  let after = await takeListing(vm)
  // A server may leave it to its thread to open the port.
  const serves = modules.some(({ imports }) => imports.some((name) => name.startsWith('sock_create')))
  if (serves && after.ports.size === before.ports.size) {
    await vm.sh(`sleep ${SECONDS_TO_LISTEN}`)
    after = await takeListing(vm)
  }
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
    ports: [...after.ports]
      .filter((entry) => !before.ports.has(entry))
      .map((entry) => ({
        protocol: entry.slice(0, 3),
        number: Number(entry.split(' ')[1]),
        ipv6: entry[3] === '6',
      })),
    unbound: unboundDrivers(before, after),
  }
}

function unboundDrivers(before: Listing, after: Listing): string[] {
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

async function describe(vm: Guest, files: string[]): Promise<Changes['files']> {
  await vm.writeFile(FILES, files.join('\0'))
  // A file that has gone since the listing is none to use.
  const { output } = await vm.run(`xargs -0 stat -c '%f %t %n' <${FILES} 2>/dev/null`, {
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
