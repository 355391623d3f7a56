import fs from 'node:fs'
import path from 'node:path'
import { crossTool, findArch } from '../host/arch.js'
import { mustRun } from '../host/build-tool.js'
import { EnvironmentError } from '../host/errors.js'
import { type Elf, type ElfSymbol, parseElf } from './elf.js'
import { isWithin } from './file-kinds.js'
import { toUser } from './path-map.js'
import type { BuiltModule, CodeAddress, SourceLine } from './types.js'

interface Place {
  section: string
  offset: number
}

// A module that came built names the headers of the machine that built it.
const HEADERS = /\/linux-headers-[^/]+\/|^\/usr\/src\/kernels\/|^\/lib\/modules\//

/**
 * The source lines of an address, innermost inlined frame first. With `returns` it is a return address, and the
 * call before it is looked up. Gives none where the module has no line for it, or the name fits several functions.
 */
export async function locate(
  module: BuiltModule,
  address: CodeAddress,
  returns: boolean,
): Promise<SourceLine[]> {
  const elf = await readModule(module)
  const place = findPlace(elf, address, returns && address.offset > 0 ? 1 : 0)
  return place ? sourceLines(module, elf, place) : []
}

/** The variable that holds an address, given where the module's sections were put; its `function` is its name. */
export async function locateVariable(
  module: BuiltModule,
  sections: Map<string, bigint>,
  address: bigint,
): Promise<Pick<SourceLine, 'function'> | SourceLine | undefined> {
  const elf = await readModule(module)
  const variable = elf.symbols.find(({ section, value, size }) => {
    const start = section && !section.code ? sections.get(section.name) : undefined
    const offset = start === undefined ? -1 : Number(address - start) - value
    return offset >= 0 && offset < size
  })
  if (!variable) return undefined
  const [line] = await sourceLines(module, elf, { section: variable.section!.name, offset: variable.value })
  return { ...line, function: variable.name }
}

/** The source lines of many places in one section, each as `locate` gives them. */
export async function locateAll(
  module: BuiltModule,
  section: string,
  offsets: number[],
): Promise<SourceLine[][]> {
  return linesOfAll(module, await readModule(module), section, offsets)
}

async function sourceLines(module: BuiltModule, elf: Elf, place: Place): Promise<SourceLine[]> {
  return (await linesOfAll(module, elf, place.section, [place.offset]))[0] ?? []
}

async function linesOfAll(
  module: BuiltModule,
  elf: Elf,
  section: string,
  offsets: number[],
): Promise<SourceLine[][]> {
  const args = [
    '-a',
    '-f',
    '-i',
    '-e',
    module.debugPath,
    '-j',
    section,
    ...offsets.map((at) => at.toString(16)),
  ]
  const output = await mustRun(crossTool(findArch(elf.arch), 'addr2line'), args)
  const texts = new Map<string, string[]>()
  const answers = output.split(/^0x[\da-f]+\n/m).slice(1)
  return answers.map((answer) => {
    const frames = answer.matchAll(/^(\S+)\n(\/.*):([1-9]\d*)(?: \(discriminator \d+\))?$/gm)
    return Array.from(frames, ([, name = '', found = '', number]) => {
      const [file, line] = [path.resolve(toUser(found, module.paths)), Number(number)]
      if (!texts.has(file)) texts.set(file, readLines(file))
      const text = texts.get(file)![line - 1]
      const own = !isKernelHeader(file, module.kernelDirs)
      return { function: name, file, line, ...(text !== undefined && { text }), own }
    })
  })
}

/** Not every file in the kernel's tree is one: the user's own sources may lie there too. */
export function isKernelHeader(file: string, kernelDirs: string[]): boolean {
  const headerDirs = kernelDirs.flatMap((dir) => [path.resolve(dir, 'include'), path.resolve(dir, 'arch')])
  return HEADERS.test(file) || headerDirs.some((dir) => isWithin(dir, file))
}

/** The sections that hold code, in the file's order. */
export async function codeSections(module: BuiltModule): Promise<{ name: string; size: number }[]> {
  const { sections } = await readModule(module)
  return sections.filter(({ code, size }) => code && size > 0).map(({ name, size }) => ({ name, size }))
}

async function readModule({ debugPath }: BuiltModule): Promise<Elf> {
  const elf = parseElf(await fs.promises.readFile(debugPath))
  if (!elf) throw new EnvironmentError(`${debugPath} is damaged. Run again to rebuild it.`)
  return elf
}

function findPlace(elf: Elf, address: CodeAddress, back: number): Place | undefined {
  const start = 'section' in address ? sectionStart(elf, address.section) : symbolStart(elf, address)
  const offset = (start?.value ?? 0) + address.offset - back
  return start?.section && offset < start.section.size ? { section: start.section.name, offset } : undefined
}

function sectionStart(elf: Elf, name: string): Pick<ElfSymbol, 'section' | 'value'> {
  return { section: elf.sections.find((section) => section.code && section.name === name), value: 0 }
}

function symbolStart(
  elf: Elf,
  { symbol, offset, size }: { symbol: string; offset: number; size?: number },
): ElfSymbol | undefined {
  const named = elf.symbols.filter(({ name, section }) => name === symbol && section?.code)
  if (named.length <= 1) return named[0]
  const fitting = named.filter((each) => offset <= extent(elf, each))
  const exact = fitting.filter((each) => size === extent(elf, each) || size === each.size)
  // The last function of a section reaches to the next section or page, which only the loader knows.
  const open = fitting.filter((each) => !nextSymbol(elf, each) && (size ?? 0) >= each.size)
  return [fitting, exact, exact.length === 0 ? open : []].find((list) => list.length === 1)?.[0]
}

// The size that the kernel prints is the distance to the next symbol, padding included.
function extent(elf: Elf, symbol: ElfSymbol): number {
  return (nextSymbol(elf, symbol) ?? symbol.section?.size ?? 0) - symbol.value
}

function nextSymbol({ symbols }: Elf, { section, value }: ElfSymbol): number | undefined {
  const later = symbols.filter(
    (each) => each.section === section && each.value > value && /^(?!\$|\.L)./.test(each.name),
  )
  return later.map((each) => each.value).sort((a, b) => a - b)[0]
}

function readLines(file: string): string[] {
  try {
    return fs.readFileSync(file, 'utf8').split(/\r?\n/)
  } catch {
    return []
  }
}
