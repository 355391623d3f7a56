import fs from 'node:fs'
import path from 'node:path'
import { isNative } from '../host/arch.js'
import { UsageError } from '../host/errors.js'
import { buildProgram } from '../kbuild/program.js'
import type { BuiltModule } from '../kbuild/types.js'
import { findInTree, inTreeModules } from '../kernel/intree.js'
import type { Kernel } from '../kernel/kernel.js'
import { executable, HOME, type GuestFile } from './guest-file.js'
import type { Initramfs } from './initramfs.js'
import { moduleIndex, modulesDirectory, type IndexedModule } from './modprobe-index.js'
import { findPrograms, librariesOf } from './userland.js'

const PROGRAMS = '/usr/local/bin'

/** The modules that one guest has been sent, so that modprobe's index can grow with them. */
export class ModulePayload {
  #sent = new Map<string, IndexedModule>()

  constructor(private readonly kernel: Kernel) {}

  /** Counts in-tree modules that the guest has already. */
  async have(names: string[]): Promise<void> {
    for (const { name, path: source } of names.length > 0 ? await inTreeModules(this.kernel, names) : [])
      this.#sent.set(name, { place: `kernel/${path.basename(source)}`, source, hash: '' })
  }

  /** The files that add these modules, with all that the in-tree ones depend on. */
  async add(own: BuiltModule[], inTree: string[]): Promise<GuestFile[]> {
    const directory = modulesDirectory(this.kernel)
    const files: GuestFile[] = []
    for (const { name, file, path: source, hash, hooked } of own) {
      const place = `updates/${file}`
      this.#sent.set(name, { place, source, hash })
      files.push(
        { path: `${HOME}/${file}`, mode: 0o644, data: hooked ?? fs.readFileSync(source) },
        { path: `${directory}/${place}`, target: `${HOME}/${file}` },
      )
    }
    for (const { name, path: source } of inTree.length > 0 ? await inTreeModules(this.kernel, inTree) : []) {
      if (this.#sent.has(name)) continue
      const place = `kernel/${path.basename(source)}`
      this.#sent.set(name, { place, source, hash: '' })
      files.push({ path: `${directory}/${place}`, mode: 0o644, data: fs.readFileSync(source) })
    }
    return files.length > 0 ? [...files, ...(await moduleIndex(this.kernel, [...this.#sent.values()]))] : []
  }
}

/** The kernel's own modules that the user's modules need. */
export async function inTreeDependencies(kernel: Kernel, own: BuiltModule[]): Promise<string[]> {
  const wanted = new Set(own.flatMap((module) => module.depends))
  for (const { name } of own) wanted.delete(name)
  // A soft dependency may be an alias, or name nothing that this kernel has.
  return (await Promise.all([...wanted].map((name) => findInTree(kernel, name)))).flat()
}

/** A `.c` file compiled for the guest, or a host program with the libraries that the guest lacks. */
export async function programFiles(
  program: string,
  { arch }: Kernel,
  initramfs: Initramfs,
): Promise<{ files: GuestFile[]; inputs: string[] }> {
  if (program.endsWith('.c')) {
    const built = await buildProgram(program, arch)
    return { files: [executable(`${PROGRAMS}/${built.name}`, built.path)], inputs: built.inputs }
  }
  const isPath = program.includes('/')
  if (isPath && !fs.statSync(program, { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(`no such program: ${program}`)
  }
  if (isPath && !isNative(arch) && (await librariesOf({ file: program }, arch)).length > 0) {
    throw new UsageError(`${program} is built for this host, not for ${arch.name}; give its .c file instead`)
  }
  const source = isPath ? { file: program } : (await findPrograms([program], arch))[0]!
  const libraries = (await librariesOf(source, arch)).filter(
    (library) => !initramfs.libraries.includes(library.path),
  )
  return {
    files: [
      executable(`${PROGRAMS}/${path.basename(program)}`, source.file),
      ...libraries.map((library) => executable(library.path, library.source)),
    ],
    inputs: isPath ? [program] : [],
  }
}
