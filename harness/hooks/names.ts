// Names the places of a hooked module as its author would.
import { groupBy } from '../host/group-by.js'
import { elfOf } from '../inspect/relocations.js'
import { locateAll } from '../kbuild/locate.js'
import type { SourceLine } from '../kbuild/types.js'
import type { CallPlace, Hooks, Site } from './hooks.js'

/** One of the module's own functions at a place. It has a line only where the module has debug information. */
export type OwnFrame = { module: string; function: string } & Partial<
  Pick<SourceLine, 'file' | 'line' | 'text'>
>

export interface NamedSite extends Site {
  /** The innermost inlined function comes first. */
  frames: [OwnFrame, ...OwnFrame[]]
  /** What the source calls, which may be a macro or an inline function. */
  callee: string
  /** That, and each function between it and the kernel's own. */
  names: string[]
}

const KEYWORD = /^(if|for|while|switch|return|sizeof|typeof|(un)?likely|IS_ERR\w*|WARN\w*|BUG_ON)$/

const named = new WeakMap<Hooks, Promise<NamedSite[]>>()

export function namedSites(hooks: Hooks): Promise<NamedSite[]> {
  if (!named.has(hooks)) named.set(hooks, nameSites(hooks.sites))
  return named.get(hooks)!
}

/** For each place, the module's own frames. */
export async function framesAt(places: CallPlace[]): Promise<NamedSite['frames'][]> {
  const lines = await linesAt(places)
  return places.map((place) => ownFrames(place, lines.get(place)!))
}

/** The function that holds a place, as the module's symbols have it. */
function functionAt({ module, section, offset }: CallPlace): string {
  const symbol = elfOf(module).symbols.find(
    (each) => each.section?.name === section && offset > each.value && offset <= each.value + each.size,
  )
  return symbol?.name.replace(/\..*/, '') ?? section
}

async function nameSites(sites: Site[]): Promise<NamedSite[]> {
  const lines = await linesAt(sites)
  return sites.map((site) => {
    const chain = lines.get(site)!
    const inlined = chain.slice(
      0,
      Math.max(
        0,
        chain.findIndex(({ own }) => own),
      ),
    )
    const names = [site.symbol, ...inlined.map((line) => line.function)].reverse().map(plainName)
    const frames = ownFrames(site, chain)
    const written =
      frames[0].text?.match(/\b[a-z_]\w*(?=\s*\()/gi)?.filter((name) => !KEYWORD.test(name)) ?? []
    // A macro leaves no name, but it is called much as what it calls is: kthread_run() for kthread_create_on_node().
    const callee =
      written.find((name) => names.includes(plainName(name))) ??
      written.find((name) => names.some((each) => each.includes(plainName(name)))) ??
      written.find((name) => names.some((each) => each.split('_')[0] === plainName(name).split('_')[0])) ??
      (written.length === 1 && /alloc|create|register/.test(written[0]!) ? written[0]! : names[0]!)
    return { ...site, frames, callee, names: [plainName(callee), ...names] }
  })
}

export function plainName(name: string): string {
  return name.replace(/^_+(arch_)?|_noprof$/g, '')
}

async function linesAt<T extends CallPlace>(places: T[]): Promise<Map<T, SourceLine[]>> {
  const groups = groupBy(places, ({ module, section }) => `${module.name} ${section}`).map(async (group) => {
    const [{ module, section }] = group
    const lines = await locateAll(
      module,
      section,
      group.map(({ offset }) => offset - 1),
    )
    return group.map((place, index) => [place, lines[index] ?? []] as const)
  })
  return new Map((await Promise.all(groups)).flat())
}

function ownFrames(place: CallPlace, lines: SourceLine[]): NamedSite['frames'] {
  const module = place.module.name
  const [first, ...others] = lines
    .filter(({ own }) => own)
    .map(({ function: name, file, line, text }) => ({
      module,
      function: name.replace(/\..*/, ''),
      file,
      line,
      text,
    }))
  return [first ?? { module, function: functionAt(place) }, ...others]
}
