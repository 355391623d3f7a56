import fs from 'node:fs'
import path from 'node:path'
import { crossTool, findArch } from '../host/arch.js'
import { mustRun } from '../host/build-tool.js'
import { digest } from '../host/files.js'
import type { Kernel } from '../kernel/kernel.js'
import { underscored } from '../kernel/module-index.js'
import { checkedCopies } from './checked-copies.js'
import { cString, type Elf, modinfo } from './elf.js'

/** What the cache records about a .ko file. */
export interface ModuleFile {
  name: string
  file: string
  hash: string
  /** Modules whose symbols it uses. */
  uses: string[]
  /** Soft dependencies: those to load before it, and after it. */
  before: string[]
  after: string[]
  /** A line of Module.symvers for each symbol that it exports. */
  exports: Record<string, string>
  imports: string[]
  /** The directory that kbuild was called for. Modules that share one are linked to each other already. */
  group?: string
}

export const DEBUG_SUFFIX = '.debug'
const SIGNATURE = '~Module signature appended~\n'

/** Puts a module into a cache entry twice: whole, and as the guest gets it. */
export async function storeModule(
  dir: string,
  file: string,
  data: Buffer,
  elf: Elf,
  kernel: Kernel,
): Promise<ModuleFile> {
  const target = path.join(dir, file)
  fs.writeFileSync(target + DEBUG_SUFFIX, data)
  if (canStrip(data, elf)) {
    const objcopy = crossTool(findArch(elf.arch), 'objcopy')
    await mustRun(objcopy, ['--strip-debug', ...checkedCopies(kernel), target + DEBUG_SUFFIX, target])
  } else {
    fs.writeFileSync(target, data)
  }
  return {
    name: moduleName(elf, file),
    file,
    hash: digest(fs.readFileSync(target)),
    uses: modinfo(elf, 'depends').flatMap((list) => list.split(',').filter(Boolean).map(underscored)),
    before: softDependencies(elf, 'pre:'),
    after: softDependencies(elf, 'post:'),
    exports: exportedSymbols(elf, path.basename(file, '.ko')),
    imports: elf.symbols.flatMap(({ name, imported }) => (imported ? name : [])),
  }
}

export function moduleName(elf: Elf, file: string): string {
  return underscored(modinfo(elf, 'name')[0] ?? path.basename(file, '.ko'))
}

/** Why the kernel would refuse the module, as the rest of a sentence about it. */
export function mismatch(elf: Elf, kernel: Kernel): string | undefined {
  if (elf.arch !== kernel.arch.name) return `was built for ${elf.arch}, but the guest is ${kernel.arch.name}`
  const [vermagic] = modinfo(elf, 'vermagic')
  if (vermagic === undefined) return 'is not a kernel module: it has no vermagic'
  const [release] = vermagic.split(' ')
  if (release === kernel.release) return undefined
  return `was built for kernel ${release} (vermagic "${vermagic.trim()}"), but the guest runs ${kernel.release}`
}

// Stripping drops a signature, and renumbers the symbols that a livepatch's own relocations refer to.
function canStrip(data: Buffer, { sections }: Elf): boolean {
  const has = (prefix: string): boolean => sections.some(({ name }) => name.startsWith(prefix))
  return has('.debug_') && !has('.klp.rela.') && !data.subarray(-SIGNATURE.length).includes(SIGNATURE)
}

function softDependencies(elf: Elf, wanted: string): string[] {
  return modinfo(elf, 'softdep').flatMap((line) => {
    const lists = line.split(/\b(?=pre:|post:)/).filter((list) => list.startsWith(wanted))
    return lists.flatMap((list) => list.slice(wanted.length).match(/\S+/g) ?? []).map(underscored)
  })
}

/** A line of Module.symvers for each export. It is read from the file itself, as a built module comes with none. */
export function exportedSymbols({ symbols }: Elf, module: string): Record<string, string> {
  const byName = new Map(symbols.map((symbol) => [symbol.name, symbol]))
  const lines = symbols.flatMap(({ name: entry, section }) => {
    if (!entry.startsWith('__ksymtab_') || !section?.name.startsWith('__ksymtab')) return []
    const name = entry.slice('__ksymtab_'.length)
    const [version, space] = [byName.get(`__crc_${name}`), byName.get(`__kstrtabns_${name}`)]
    // Before Linux 5.19 the CRC was the symbol's value, and not what it points at.
    const crc = version?.section?.data.readUInt32LE(version.value) ?? version?.value ?? 0
    // Linux 7 has one table for both kinds, and a byte of flags for each symbol.
    const flags = byName.get(`__flags_${name}`)
    const gplOnly = section.name.endsWith('_gpl') || (flags?.section?.data[flags.value] ?? 0) & 1
    const kind = gplOnly ? 'EXPORT_SYMBOL_GPL' : 'EXPORT_SYMBOL'
    const namespace = space?.section ? cString(space.section.data, space.value) : ''
    return [[name, `0x${crc.toString(16).padStart(8, '0')}\t${name}\t${module}\t${kind}\t${namespace}\n`]]
  })
  return Object.fromEntries(lines)
}
