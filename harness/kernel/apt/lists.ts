import fs from 'node:fs'
import path from 'node:path'
import { type Arch, isNative } from '../../host/arch.js'
import { cached } from '../../host/cache.js'
import { EnvironmentError } from '../../host/errors.js'
import { digest } from '../../host/files.js'
import { packageFile } from '../../host/paths.js'
import { runTool } from '../../host/process.js'
import { withProgress } from '../../host/progress.js'
import { findTool } from '../../host/tools.js'
import { aptGet } from './apt-get.js'

/** apt could not deliver: no network, a package that has left the mirror, or no apt at all. */
export class FetchError extends EnvironmentError {}

const HOUR_MS = 3_600_000

/** The options that make apt read the machine's own lists, where those cover `arch`. */
export async function systemLists(arch: Arch): Promise<string[] | undefined> {
  return isNative(arch) && hasPackages(await systemListsDir()) ? [] : undefined
}

/** The options that make apt read lists of our own, under an hour old. They need no root. */
export async function privateLists(arch: Arch): Promise<string[]> {
  requireApt()
  const key = [arch.debian, process.env.APT_CONFIG, thisHour()]
  const label = `${arch.debian} package lists`
  const { dir } = await cached({ kind: 'apt', key, label }, (dir) =>
    withProgress(`fetching ${label}`, () => update(arch, dir)),
  )
  return privateOptions(arch, dir)
}

export function thisHour(): number {
  return Math.floor(Date.now() / HOUR_MS)
}

export async function systemListsDir(): Promise<string> {
  requireApt()
  const assignment = await runTool('apt-config', ['shell', 'DIR', 'Dir::State::lists/d'])
  return assignment.replace(/^DIR='(.*)'$/, '$1')
}

/** Changes when `apt-get update` brings news. */
export function listsStamp(dir: string): string {
  return digest(
    packageLists(dir).map((name) => {
      const stat = fs.statSync(path.join(dir, name), { throwIfNoEntry: false })
      return [name, stat?.size, stat?.mtimeMs]
    }),
  )
}

async function update(arch: Arch, dir: string): Promise<void> {
  fs.mkdirSync(path.join(dir, 'partial'))
  // Its status is no guide: 0 without a network, and 100 if one unrelated source is broken.
  const { stderr } = await aptGet([...privateOptions(arch, dir), 'update'], dir)
  if (hasPackages(dir)) return
  const advice = "Check the network and apt's sources."
  throw new FetchError(`apt could not fetch the ${arch.debian} package lists. ${advice}\n${stderr}`)
}

export function privateOptions(arch: Arch, dir: string): string[] {
  const settings = [
    `Dir::State::lists=${dir}`,
    `APT::Architecture=${arch.debian}`,
    `APT::Architectures=${arch.debian}`,
  ]
  const file = packageFile('harness/kernel/apt/private-apt.conf')
  return ['-c', file, ...settings.flatMap((setting) => ['-o', setting])]
}

export function requireApt(): void {
  if (findTool('apt-get')) return
  throw new FetchError(
    'this machine has no apt to download packages with.\n' +
      'Give --kernel `host`, the release of an installed kernel, or a kernel build tree.',
  )
}

function hasPackages(dir: string): boolean {
  return packageLists(dir).length > 0
}

function packageLists(dir: string): string[] {
  return fs.existsSync(dir) ? fs.readdirSync(dir).filter((name) => name.includes('_Packages')) : []
}
