// Finds the options that give a debug kernel what a module lacks in it.
import fs from 'node:fs'
import path from 'node:path'
import { cached } from '../../../host/cache.js'
import { tryTool } from '../../../host/process.js'
import { withProgress } from '../../../host/progress.js'
import { readConfig } from '../../config.js'
import { withDebugSource } from '../debug.js'
import type { Kernel } from '../../kernel.js'
import { guardsOf } from './guards.js'
import { type Kconfig, readKconfig, withPrerequisites } from './kconfig.js'
import { optionsToBuild } from './makefiles.js'

export interface Lack {
  /** That nothing exports. */
  symbols?: string[]
  /** Functions, types and `STRUCT.MEMBER`s that the compiler did not know. */
  undeclared?: string[]
  /** In-tree modules. */
  modules?: string[]
  /** Without `CONFIG_`. */
  options?: string[]
}

/** Alternatives, each a list of options that must all be on. */
type Ways = string[][]

// What a subsystem is of no use without, though nothing depends on it. Each is added where the kernel has it.
const COMPANIONS: Record<string, string[]> = {
  FB_CORE: ['FB_DEVICE'],
  USB: ['USB_PCI', 'USB_XHCI_HCD', 'USB_XHCI_PCI'],
  // A made-up HID device is on USB unless its driver wants Bluetooth.
  HID: ['HIDRAW', 'USB_HID'],
  // Without the filter, every kind of media device is built.
  MEDIA_SUPPORT: ['MEDIA_SUPPORT_FILTER', 'MEDIA_CAMERA_SUPPORT'],
  // This lets signed regulatory data be off. That brings keyrings, for which every file would be built again.
  CFG80211: ['CFG80211_CERTIFICATION_ONUS'],
  NLS: ['NLS_CODEPAGE_437', 'NLS_ISO8859_1', 'NLS_UTF8'],
}
const ELSEWHERE = /^(tools|samples|scripts|Documentation|rust|out|arch)$/

export interface Found {
  /** Lines such as `CONFIG_X=y`. */
  lines: string[]
  /** Options that would provide what is lacking, but that no way was found to turn on. */
  likely: string[]
}

/** Finds nothing where the kernel's source has nothing of the kind, as after a typing error. */
export async function findOptions(kernel: Kernel, lack: Lack): Promise<Found> {
  const request = { kind: 'probes', key: [kernel.id, lack], label: `options for ${kernel.name}` }
  const { value } = await cached(request, async () => {
    const config = readConfig(kernel)
    const isOn = (name: string): boolean => config.has(`CONFIG_${name}`)
    // The headers are at hand, and the source takes a minute to unpack.
    const [symbols, guards] = await Promise.all([
      declaredOnes(kernel, lack.symbols ?? []),
      Promise.all((lack.undeclared ?? []).map((name) => declarationGuards(kernel, name, isOn))),
    ])
    const choices = [...guards, ...(lack.options ?? []).map((name) => [[name]])].filter(
      ({ length }) => length > 0,
    )
    if (symbols.length + choices.length === 0 && !lack.modules?.length) return { lines: [], likely: [] }
    return withDebugSource(kernel, (source) =>
      withProgress(`looking for what ${kernel.name} lacks`, async () => {
        const linked = [...choices, ...(await exporters(source, kernel, symbols))]
        const loaded = await Promise.all((lack.modules ?? []).map((name) => makers(source, kernel, name)))
        return choose(readKconfig(source, kernel.arch.kbuild), linked, loaded, isOn)
      }),
    )
  })
  return value
}

/** Takes the cheapest way to each thing: built in for what is linked against, and as a module for what is loaded. */
function choose(kconfig: Kconfig, linked: Ways[], loaded: Ways[], isOn: (name: string) => boolean): Found {
  const cheapest = (ways: Ways): { own?: string; needs: string[] } =>
    ways
      .map((way) => ({ own: way[0], needs: withPrerequisites(kconfig, way, isOn) ?? [] }))
      .filter(({ needs }) => needs.length > 0)
      .sort((a, b) => a.needs.length - b.needs.length)[0] ?? { needs: [] }
  const wanted = [...linked, ...loaded]
  const needs = wanted.flatMap((ways) => cheapest(ways).needs)
  const companions = needs
    .flatMap((name) => [name, ...(kconfig.get(name)?.selects ?? [])])
    .flatMap((name) => COMPANIONS[name] ?? [])
    .flatMap((name) => cheapest([[name]]).needs)
  const modules = loaded.map((ways) => cheapest(ways).own)
  const likely = wanted.flatMap((ways) =>
    cheapest(ways).own ? [] : (ways[0]?.find((name) => !isOn(name)) ?? []),
  )
  return {
    lines: [...new Set([...needs, ...companions])].map(
      (name) => `CONFIG_${name}=${modules.includes(name) ? 'm' : 'y'}`,
    ),
    likely: [...new Set(likely)].map((name) => `CONFIG_${name}`),
  }
}

async function declaredOnes(kernel: Kernel, symbols: string[]): Promise<string[]> {
  // A tracepoint's symbols are made by macros.
  const names = [
    ...new Set(symbols.map((name) => name.replace(/^__(tracepoint|traceiter|SC[KT]__tp_func)_/, ''))),
  ]
  if (names.length === 0) return []
  const found = await grep(kernel.buildDir, [
    '-howF',
    ...names.flatMap((name) => ['-e', name]),
    ...headerFolders(kernel),
  ])
  // Some are declared by macros, so one that is found speaks for the rest.
  return names.some((name) => found.includes(name)) ? names : []
}

/** The ways to have a header declare something. None where one does already, as the module then lacks an #include. */
async function declarationGuards(
  kernel: Kernel,
  lacking: string,
  isOn: (name: string) => boolean,
): Promise<Ways> {
  const [name, struct] = lacking.split('.').reverse() as [string, string?]
  const start = new RegExp(`^struct ${struct} \\{`)
  const declares = new RegExp(struct ? `\\b${name}\\b.*;` : `^(?![\\s*/]).*\\b${name}\\b`)
  const ways = (await grep(kernel.buildDir, ['-lw', name, ...headerFolders(kernel)])).flatMap((file) => {
    const lines = fs.readFileSync(path.join(kernel.buildDir, file), 'utf8').split('\n')
    const guards = guardsOf(lines)
    let within = !struct
    return lines.flatMap((line, index) => {
      if (struct) within = start.test(line) || (within && !line.startsWith('}'))
      return within && declares.test(line) && guards[index] ? [guards[index]] : []
    })
  })
  return ways.some((way) => way.every(isOn)) ? [] : ways
}

/** For each symbol, the ways to have it exported. */
async function exporters(source: string, kernel: Kernel, symbols: string[]): Promise<Ways[]> {
  if (symbols.length === 0) return []
  const pattern = `EXPORT_[A-Z_]*SYMBOL[A-Z_]*\\((${symbols.join('|')})[,)]`
  const ways = new Map<string, Ways>()
  for (const file of await grep(source, [
    '-lE',
    '--include=*.[cS]',
    pattern,
    ...sourceFolders(source, kernel),
  ])) {
    const lines = fs.readFileSync(path.join(source, file), 'utf8').split('\n')
    const [guards, own] = [guardsOf(lines), optionsToBuild(source, file.replace(/\.\w$/, '.o'))]
    for (const [index, line] of lines.entries()) {
      const symbol = line.includes('EXPORT_') && new RegExp(pattern).exec(line)?.[1]
      if (symbol && own && guards[index])
        ways.set(symbol, [...(ways.get(symbol) ?? []), [...own, ...guards[index]]])
    }
  }
  return [...ways.values()]
}

/** The ways to have an in-tree module built, each with the module's own option first. */
async function makers(source: string, kernel: Kernel, module: string): Promise<Ways> {
  const pattern = `^obj-.*=(.*[[:space:]])?([^[:space:]]*/)?${module.replace(/[-_]/g, '[-_]')}\\.o\\b`
  const filters = ['--include=Makefile', '--include=Kbuild']
  const rows = await grep(source, ['-oE', ...filters, pattern, ...sourceFolders(source, kernel)])
  return rows.flatMap((row) => {
    const object = path.join(path.dirname(row.split(':')[0]!), /[^\s=]+$/.exec(row)![0])
    const options = optionsToBuild(source, object)
    return options ? [options] : []
  })
}

function headerFolders({ arch }: Kernel): string[] {
  return ['include', `arch/${arch.kbuild}/include`]
}

function sourceFolders(source: string, { arch }: Kernel): string[] {
  const tops = fs.readdirSync(source, { withFileTypes: true }).filter((entry) => entry.isDirectory())
  return [...tops.map(({ name }) => name).filter((name) => !ELSEWHERE.test(name)), `arch/${arch.kbuild}`]
}

async function grep(cwd: string, args: string[]): Promise<string[]> {
  return (await tryTool('grep', ['-r', ...args], { cwd })).stdout.split('\n').filter(Boolean).sort()
}
