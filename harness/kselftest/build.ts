import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { BuildError } from '../host/errors.js'
import { listFiles } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import type { GuestFile } from '../image/guest-file.js'
import type { Initramfs } from '../image/initramfs.js'
import { programFiles } from '../image/payload.js'
import { isElf } from '../kbuild/elf.js'
import { isIgnored, isWithin, tryStat } from '../kbuild/file-kinds.js'
import type { Kernel } from '../kernel/kernel.js'
import { withCopy } from './copy.js'
import type { Suite } from './suite.js'
import { toolsFor } from './tools.js'

/** Builds a suite's programs, and gives all that a guest needs to run it but its modules. */
export function buildSuite(suite: Suite, kernel: Kernel, initramfs: Initramfs): Promise<GuestFile[]> {
  return withCopy(suite, async ({ dir, make }) => {
    // An old program in the user's directory must not pass for up to date.
    const products = suite.generated.map((name) => path.resolve(dir, name))
    for (const file of products) if (isWithin(dir, file)) fs.rmSync(file, { recursive: true, force: true })
    // kbuild gets the modules, for the guest's kernel and through the cache.
    const { ok, output } = await make(`-j${os.availableParallelism()}`, 'all', 'TEST_GEN_MODS_DIR=')
    if (!ok) throw new BuildError(`${displayPath(suite.dir)} does not build:\n${output.trimEnd()}`)

    const files = new Map<string, GuestFile>()
    const scripts: string[] = []
    const programs: string[] = []
    for (const name of new Set(['.', ...suite.needed].flatMap((each) => filesUnder(dir, each)))) {
      const source = path.resolve(dir, name)
      const data = fs.readFileSync(source)
      const isTest = suite.tests.some((test) => test.name === name)
      const mode = isTest || fs.statSync(source).mode & 0o100 ? 0o755 : 0o644
      const place = path.resolve(suite.guestDir, name)
      files.set(place, { path: place, mode, data })
      if (isElf(data)) programs.push(source)
      else if (isTest || data.toString('latin1', 0, 2) === '#!' || name.endsWith('.sh'))
        scripts.push(data.toString())
    }

    for (const program of [...programs, ...toolsFor(scripts)]) {
      const [own, ...libraries] = (await programFiles(program, kernel, initramfs)).files
      for (const library of libraries) files.set(library.path, library)
      // In place of busybox's, since scripts also call tools by absolute path.
      if (!programs.includes(program)) files.set(`/bin/${program}`, { ...own!, path: `/bin/${program}` })
    }
    return [...files.values()]
  })
}

function filesUnder(dir: string, name: string): string[] {
  const stats = tryStat(path.resolve(dir, name))
  if (!stats?.isDirectory()) return stats?.isFile() ? [name] : []
  const inside = listFiles(path.resolve(dir, name)).filter((file) => !isIgnored(path.basename(file)))
  return inside.map((file) => path.join(name, file))
}
