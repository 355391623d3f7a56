import type { Arch } from '../../host/arch.js'
import { type Package, type PackageIndex, withDependencies } from './index.js'

/** What a distribution offers for one architecture. */
export interface Catalog {
  /** Every release with both an image and headers, of any flavour, newest first. */
  releases: string[]
  /** The release that each series stands for. */
  series: Map<string, string>
  defaultRelease?: string
  /** The series that have a source package. */
  sources: string[]
}

// Debian's -common and kbuild packages, and the parts of its image; Ubuntu's modules and shared headers (linux-hwe-6.8-headers-...).
const KERNEL_PART = /^linux-(base|binary|modules|kbuild|(.+-)?headers)-\d/

export function readCatalog(index: PackageIndex, arch: Arch): Catalog {
  const names = [...index.keys()]
  const releases = names
    .flatMap((name) => /^linux-image-(\d+\.\d+\.\d.*)$/.exec(name)?.[1] ?? [])
    .filter((release) => index.has(`linux-headers-${release}`))
    .sort(newestFirst)
  // Debian names its ordinary flavour after the architecture.
  const flavour = index.has(`linux-image-${arch.debian}`) ? arch.debian : 'generic'
  const defaultRelease = index
    .get(`linux-image-${flavour}`)
    ?.depends.flat()
    .map((name) => name.replace('linux-image-', ''))
    .find((release) => releases.includes(release))

  const series = new Map<string, string>()
  if (defaultRelease) series.set(seriesOf(defaultRelease), defaultRelease)
  for (const release of releases) {
    const ordinary = new RegExp(`^[^-]+(-\\d+)?-${flavour}$`).test(release)
    if (ordinary && !series.has(seriesOf(release))) series.set(seriesOf(release), release)
  }
  const sources = names.flatMap((name) => /^linux-source-(\d+\.\d+)(\.0)?$/.exec(name)?.[1] ?? [])
  return { releases, series, defaultRelease, sources: sources.sort(newestFirst) }
}

/** The packages that hold a release's image, modules, headers and build tools. */
export function kernelPackages(index: PackageIndex, release: string): Package[] {
  const names = ['image', 'headers', 'modules-extra'].map((part) => `linux-${part}-${release}`)
  return withDependencies(index, names, (name) => KERNEL_PART.test(name))
}

export function sourcePackage(index: PackageIndex, series: string): Package | undefined {
  return (index.get(`linux-source-${series}`) ?? index.get(`linux-source-${series}.0`))?.package
}

export function seriesOf(release: string): string {
  return /^\d+\.\d+/.exec(release)?.[0] ?? release
}

export function newestFirst(a: string, b: string): number {
  return b.localeCompare(a, 'en', { numeric: true })
}
