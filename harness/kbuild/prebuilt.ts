import fs from 'node:fs'
import path from 'node:path'
import { run } from '../host/build-tool.js'
import { cached, type CacheEntry } from '../host/cache.js'
import { UsageError } from '../host/errors.js'
import { digest } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import type { Kernel } from '../kernel/kernel.js'
import { checkedCopies } from './checked-copies.js'
import { parseElf } from './elf.js'
import { mismatch, storeModule } from './module-file.js'
import type { Product } from './project.js'

const DECOMPRESSORS: Record<string, string> = { '.xz': 'xz', '.zst': 'zstd', '.gz': 'gzip' }

/** Takes a built module into the cache, if the kernel can load it. */
export function adoptModule(source: string, kernel: Kernel): Promise<CacheEntry<Product>> {
  const packed = fs.readFileSync(source)
  const file = path.basename(source).replace(/(?<=\.ko)\.\w+$/, '')
  const key = ['built', source, digest(packed), kernel.id, ...checkedCopies(kernel)]
  return cached({ kind: 'modules', key, label: `${file} for ${kernel.release}` }, async (dir) => {
    const data = await unpack(packed, path.extname(source), dir)
    const elf = data && parseElf(data)
    if (!elf) throw new UsageError(`${displayPath(source)} is not a kernel module, or is damaged`)
    const problem = mismatch(elf, kernel)
    if (problem) {
      const advice = 'Give its source instead, or choose its kernel with --kernel and --arch.'
      throw new UsageError(`${displayPath(source)} ${problem}.\n${advice}`)
    }
    return {
      modules: [await storeModule(dir, file, data, elf, kernel)],
      warnings: '',
      inputs: [source],
      paths: [],
      coverage: [],
      kernelDirs: [kernel.buildDir],
      symvers: '',
      unresolved: false,
    }
  })
}

async function unpack(packed: Buffer, extension: string, dir: string): Promise<Buffer | undefined> {
  const tool = DECOMPRESSORS[extension]
  if (!tool) return packed
  const draft = path.join(dir, 'unpacked')
  fs.writeFileSync(draft + extension, packed)
  const { ok } = await run(tool, ['-dq', draft + extension])
  const data = ok ? fs.readFileSync(draft) : undefined
  for (const file of [draft, draft + extension]) fs.rmSync(file, { force: true })
  return data
}
