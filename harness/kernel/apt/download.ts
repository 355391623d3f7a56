import fs from 'node:fs'
import path from 'node:path'
import { type Arch, findArch } from '../../host/arch.js'
import { runTool } from '../../host/process.js'
import { withProgress } from '../../host/progress.js'
import { aptGet } from './apt-get.js'
import type { Package } from './index.js'
import { FetchError, privateLists, systemLists } from './lists.js'
import { suiteLists } from './suites.js'

/** Downloads packages, all of one suite, and unpacks them into `dir`. None of their scripts runs. */
export async function downloadInto(
  dir: string,
  packages: Package[],
  label: string,
  examine?: (deb: string) => Promise<void>,
): Promise<void> {
  const debs = path.join(dir, '.debs')
  fs.mkdirSync(debs)
  await withProgress(`downloading ${label}`, async (update) => {
    const total = megabytes(packages.reduce((sum, { size }) => sum + size, 0))
    const timer = setInterval(() => update(`${megabytes(bytesIn(debs))} of ${total} MB`), 250)
    try {
      for (const arch of new Set(packages.map((item) => item.arch))) {
        const wanted = packages.filter((item) => item.arch === arch)
        await download(findArch(arch), wanted, debs)
      }
    } finally {
      clearInterval(timer)
    }
  })
  await withProgress(`unpacking ${label}`, async (update) => {
    for (const deb of fs.readdirSync(debs)) {
      update(deb.replace(/_.*/, ''))
      await runTool('dpkg-deb', ['--extract', path.join(debs, deb), dir])
      await examine?.(path.join(debs, deb))
    }
  })
  fs.rmSync(debs, { recursive: true })
  relink(dir, dir)
}

async function download(arch: Arch, packages: Package[], cwd: string): Promise<void> {
  const args = ['download', ...packages.map(({ name, version }) => `${name}=${version}`)]
  const { suite } = packages[0]!
  const system = suite ? undefined : await systemLists(arch)
  if (system && (await aptGet([...system, ...args], cwd)).status === 0) return
  const lists = await (suite ? suiteLists(arch, suite) : privateLists(arch))
  const { status, stderr } = await aptGet([...lists, ...args], cwd)
  if (status === 0) return
  const advice = 'Check the network and the sources of apt.'
  const reasons = stderr.split('\n').filter((line) => !/^(W: |\s)/.test(line))
  throw new FetchError([`apt could not download packages. ${advice}`, ...reasons.slice(0, 4)].join('\n'))
}

// An absolute link would lead to the host's own files.
function relink(root: string, folder: string): void {
  for (const item of fs.readdirSync(folder, { withFileTypes: true })) {
    const file = path.join(folder, item.name)
    if (item.isDirectory()) relink(root, file)
    const target = item.isSymbolicLink() ? fs.readlinkSync(file) : ''
    if (!path.isAbsolute(target)) continue
    fs.unlinkSync(file)
    fs.symlinkSync(path.relative(folder, path.join(root, target)) || '.', file)
  }
}

function bytesIn(dir: string): number {
  const size = (name: string): number =>
    fs.statSync(path.join(dir, name), { throwIfNoEntry: false })?.size ?? 0
  return fs.existsSync(dir) ? fs.readdirSync(dir).reduce((sum, name) => sum + size(name), 0) : 0
}

function megabytes(bytes: number): number {
  return Math.round(bytes / 1e6)
}
