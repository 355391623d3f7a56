import path from 'node:path'
import { toUser } from '../../kbuild/path-map.js'
import type { BuiltModule, CodeAddress } from '../../kbuild/types.js'
import { parseFrames } from '../../log/frames.js'
import type { Line, RawFrame } from '../../log/types.js'
import type { Frame } from './failure.js'

/** Where one load of a module put its code and its variables. */
export interface Load {
  module: string
  sections: Map<string, bigint>
}

/** The modules under test, and each place where one has been. */
export interface Symbols {
  modules: BuiltModule[]
  loads: Load[]
}

/** Reads the agent's note of a load: a name, then "section address" lines. */
export function parseLoad(text: string): Load {
  const [module = '', ...rows] = text.trimEnd().split('\n')
  const sections = rows
    .map((row) => row.split(' '))
    .map(([name, address]) => [name!, BigInt(address!)] as const)
  return { module, sections: new Map(sections) }
}

/** The frames of a report that lie in a module under test, each with its place in the user's source. */
export async function moduleFrames(report: Line[], symbols: Symbols): Promise<Frame[]> {
  const frames: Frame[] = []
  const seen = new Set<string>()
  for (const raw of parseFrames(report)) {
    for (const frame of await resolveFrame(raw, symbols)) {
      // Reports repeat themselves: the faulting line heads the report, the registers and the trace.
      const key = JSON.stringify(frame)
      if (!seen.has(key)) frames.push(frame)
      seen.add(key)
    }
  }
  // The main stack has no heading, so it must not follow one that has.
  return frames.toSorted((a, b) => Number(Boolean(a.stack)) - Number(Boolean(b.stack)))
}

/** One address as frames, the innermost inlined function first; none if it lies outside the modules. */
export async function resolveFrame(raw: RawFrame, symbols: Symbols): Promise<Frame[]> {
  const place = await findPlace(raw, symbols)
  if (!place) return []
  const [module, address] = place
  const { locate } = await import('../../kbuild/locate.js')
  const lines = await locate(module, address, raw.returns)
  const base = { module: module.name, ...(raw.stack && { stack: raw.stack }) }
  if (lines.length === 0) {
    const name = 'symbol' in address ? address.symbol : address.section
    return [{ ...base, function: `${name}+0x${address.offset.toString(16)}` }]
  }
  // Functions inlined from the kernel's headers are not the user's concern.
  // Where the compiler split a function, one part counts as inlined into the other.
  const own = lines.filter((line, index) => line.own && line.function !== lines[index - 1]?.function)
  return (own.length > 0 ? own : lines.slice(-1)).map(({ function: name, file, line, text }) => ({
    ...base,
    function: name,
    file,
    line,
    text,
  }))
}

/** The variable of a module that lies, or lay, at an address. */
export async function variableAt(address: bigint, { modules, loads }: Symbols): Promise<Frame[]> {
  const { locateVariable } = await import('../../kbuild/locate.js')
  for (const load of loads.toReversed()) {
    const module = modules.find(({ name }) => name === load.module)
    const found = module && (await locateVariable(module, load.sections, address))
    if (!found) continue
    const place = 'file' in found && { file: found.file, line: found.line, text: found.text }
    return [
      { module: load.module, stack: 'The variable at that address', function: found.function, ...place },
    ]
  }
  return []
}

/** UBSAN names a file as the compiler saw it, in the copy where the module was built. */
export function withUserPaths(text: string, { modules }: Symbols): string {
  return modules.reduce((done, { paths }) => toUser(done, paths), text)
}

/** The user's file that a `__FILE__` names. From Linux 6.13 that is relative to the module's directory. */
export function userFile(file: string, modules: Pick<BuiltModule, 'inputs'>[]): string {
  if (path.isAbsolute(file)) return file
  const tail = `/${path.normalize(file).replace(/^(\.\.\/)+/, '')}`
  const nearest = ({ inputs }: Pick<BuiltModule, 'inputs'>): string[] =>
    inputs
      .filter((input) => input.endsWith(tail))
      .sort((a, b) => a.length - b.length)
      .slice(0, 1)
  const [only, other] = new Set(modules.flatMap(nearest))
  return only && !other ? only : file
}

async function findPlace(
  raw: RawFrame,
  { modules, loads }: Symbols,
): Promise<[BuiltModule, CodeAddress] | undefined> {
  const named = (name?: string): BuiltModule | undefined => modules.find((module) => module.name === name)
  if (raw.symbol !== undefined) {
    const module = named(raw.module)
    return module && [module, { symbol: raw.symbol, offset: raw.offset ?? 0, size: raw.size }]
  }
  if (raw.address === undefined) return undefined

  const { codeSections } = await import('../../kbuild/locate.js')
  // Addresses are reused, and the latest tenant is the likeliest.
  for (const load of loads.toReversed()) {
    const module = named(load.module)
    for (const { name, size } of module ? await codeSections(module) : []) {
      const start = load.sections.get(name)
      if (start === undefined) continue
      // A call that ends a section returns to just past it.
      const offset = Number(raw.address - start)
      const inside = raw.returns ? offset > 0 && offset <= size : offset >= 0 && offset < size
      if (inside) return [module!, { section: name, offset }]
    }
  }
  return undefined
}
