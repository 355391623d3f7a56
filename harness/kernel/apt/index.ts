import type { Arch } from '../../host/arch.js'
import { runTool } from '../../host/process.js'
import { privateLists, systemLists } from './lists.js'
import { suiteLists } from './suites.js'

/** One version of a package: enough to download it again. */
export interface Package {
  name: string
  version: string
  /** The guest architecture in whose lists it stands. */
  arch: string
  size: number
  /** The Debian release that has it, where it is not from the host's own sources. */
  suite?: string
}

export interface Offer {
  package: Package
  /** Each dependency is a list of alternatives. */
  depends: string[][]
  provides: string[]
}

/** The version that apt would choose of every package, by name. */
export type PackageIndex = Map<string, Offer>

const FIELDS = ['Package', 'Version', 'Architecture', 'Size', 'Depends', 'Pre-Depends', 'Provides']

/** Reads the machine's lists, or private ones where those are missing or `fresh` ones are wanted; or a suite's. */
export async function readIndex(arch: Arch, fresh: boolean, suite?: string): Promise<PackageIndex> {
  const options = suite
    ? await suiteLists(arch, suite)
    : ((fresh ? undefined : await systemLists(arch)) ?? (await privateLists(arch)))
  // One dump, because each call of apt takes over a second where it keeps no binary cache.
  const script = `apt-cache "$@" dumpavail | grep -E '^($|(${FIELDS.join('|')}):)'`
  const dump = await runTool('sh', ['-c', script, 'sh', ...options])
  const index: PackageIndex = new Map()
  for (const record of dump.split('\n\n')) {
    if (![arch.debian, 'all'].includes(field(record, 'Architecture'))) continue
    const name = field(record, 'Package')
    const [version, size] = [field(record, 'Version'), Number(field(record, 'Size'))]
    index.set(name, {
      package: { name, version, arch: arch.name, size, ...(suite && { suite }) },
      get depends() {
        return [...relations(field(record, 'Pre-Depends')), ...relations(field(record, 'Depends'))]
      },
      provides: relations(field(record, 'Provides')).flat(),
    })
  }
  return index
}

/** The named packages, and those of their dependencies, however deep, that `follow` accepts. */
export function withDependencies(
  index: PackageIndex,
  names: string[],
  follow: (name: string) => boolean,
): Package[] {
  const found = new Map<string, Package>()
  const visit = (alternatives: string[]): void => {
    const offer = alternatives.map((name) => index.get(name) ?? provider(index, name)).find(Boolean)
    if (!offer || found.has(offer.package.name)) return
    found.set(offer.package.name, offer.package)
    for (const dependency of offer.depends) visit(dependency.filter(follow))
  }
  for (const name of names) visit([name])
  return [...found.values()].sort((a, b) => (a.name < b.name ? -1 : 1))
}

function provider(index: PackageIndex, name: string): Offer | undefined {
  return [...index.values()].find((offer) => offer.provides.includes(name))
}

function field(record: string, name: string): string {
  const text = `\n${record}\n`
  const start = text.indexOf(`\n${name}: `)
  return start < 0 ? '' : text.slice(start + name.length + 3, text.indexOf('\n', start + 1))
}

function relations(text: string): string[][] {
  if (!text) return []
  return text.split(',').map((group) => group.split('|').map((item) => item.trim().replace(/[\s:(].*/, '')))
}
