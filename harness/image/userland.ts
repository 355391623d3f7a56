import fs from 'node:fs'
import path from 'node:path'
import { isNative, type Arch } from '../host/arch.js'
import { EnvironmentError } from '../host/errors.js'
import { runTool, tryTool } from '../host/process.js'
import { requireTool } from '../host/tools.js'

/** A file on the host, and the path that it gets in the guest. */
export interface Shipped {
  source: string
  path: string
}

/** Finds the host's own copy of a program. */
export async function findProgram(name: string, arch: Arch): Promise<string> {
  if (!isNative(arch)) throw new EnvironmentError(`no ${name} for ${arch.name}`)
  return requireTool(name)
}

/** The loader and the shared libraries of a program; none for a static program or a script. */
export async function librariesOf(program: string, arch: Arch): Promise<Shipped[]> {
  const { stdout } = await tryTool('ldd', [program])
  const missing = /^\s*(\S+) => not found/m.exec(stdout)
  if (missing) throw new EnvironmentError(`${program} needs ${missing[1]}, which is not installed`)
  void runTool
  return [...stdout.matchAll(/^\s*(?:(\S+) => )?(\/.*) \(0x/gm)].map(([, name, source]) => ({
    source: fs.realpathSync(source!),
    path: name ? `/lib/${arch.triplet}/${path.basename(name)}` : source!,
  }))
}
