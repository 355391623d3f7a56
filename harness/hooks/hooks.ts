// Joins the modules under test to images/hooks, which then sees their blocks and can fail their calls.
import fs from 'node:fs'
import { packageFile } from '../host/paths.js'
import { exportedSymbols } from '../kbuild/module-file.js'
import { elfOf, importCalls, type Relocation } from '../inspect/relocations.js'
import { buildModules } from '../kbuild/build.js'
import { parseElf, type Elf } from '../kbuild/elf.js'
import { hookedName } from '../kbuild/instrumenting.js'
import type { Build, BuiltModule } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { behaviourOf, FAILINGS, WATCHINGS, type Behaviour, type Failing } from './calls.js'
import { findGcovObjects, type GcovObject } from './gcov-objects.js'
import { rewrite, SLOTS, type Changes } from './rewrite.js'

/** The return address of a call in a module. */
export interface CallPlace {
  module: BuiltModule
  section: string
  offset: number
}

/** A call that can be made to fail. */
export interface Site extends CallPlace {
  slot: number
  symbol: string
  failing: Failing
}

/** A block of an instrumented module, and the number by which the hooks know it. */
export interface Block extends CallPlace {
  place: number
}

export interface Hooks {
  /** images/hooks, built for the kernel. */
  helper: BuiltModule
  /** The build's modules, each with the file that the guest is to get. */
  modules: BuiltModule[]
  sites: Site[]
  blocks: Block[]
  /** Where a task can be held: at a block, an access to memory, or a call that is hooked. */
  points: Block[]
  gcov: GcovObject[]
  /** How many places and counters the helper needs room for. */
  places: number
  counters: number
  /** How many calls that can fail were left alone, for want of slots. */
  unhooked: number
}

const BLOCK_CALLBACK = '__sanitizer_cov_trace_pc'
const POINT = /^__(sanitizer_cov_trace_pc$|tsan_(?!init))/
// Slots that are kept for the functions that are only watched, which need one each.
const WATCHED_SLOTS = 256

const helpers = new Map<string, Promise<BuiltModule>>()
const hooked = new WeakMap<Build, Promise<Hooks>>()

/** The build of the modules stays as it is. */
export function hookBuild(build: Build, kernel: Kernel): Promise<Hooks> {
  if (!hooked.has(build))
    hooked.set(
      build,
      buildHelper(kernel).then((helper) => hook(build, helper, kernel)),
    )
  return hooked.get(build)!
}

export function buildHelper(kernel: Kernel): Promise<BuiltModule> {
  const building =
    helpers.get(kernel.id) ??
    buildModules([packageFile('images/hooks')], kernel).then(({ modules }) => modules[0]!)
  helpers.set(kernel.id, building)
  building.catch(() => helpers.delete(kernel.id))
  return building
}

function hook(build: Build, helper: BuiltModule, kernel: Kernel): Hooks {
  // Place 0 stands for any address outside the modules.
  const hooks: Hooks = {
    helper,
    modules: [],
    sites: [],
    blocks: [],
    points: [],
    gcov: [],
    places: 1,
    counters: 0,
    unhooked: 0,
  }
  const shared = new Map<string, number>()
  const exported = Object.entries(exportedSymbols(elfOf(helper), helper.name))
  const versions = new Map(exported.map(([name, line]) => [name, parseInt(line)]))
  for (const module of build.modules) {
    const file = fs.readFileSync(module.path)
    const elf = parseElf(file)!
    const ownGcov = build.ownGcov && module.imports.includes('__gcov_init')
    const changes: Changes = {
      calls: [],
      markers: [],
      versions,
      rename: (name) => (ownGcov && name.startsWith('__gcov_') ? 'kmodrig_nothing' : hookedName(name)),
    }
    const calls = importCalls(elf)
    addCalls(hooks, { module, elf, calls }, kernel, shared, changes)
    addBlocks(hooks, module, withoutConstructors(calls, elf), changes)
    for (const object of ownGcov ? findGcovObjects(elf) : []) {
      for (const each of object.functions) {
        const { section, offset, count: size } = each
        changes.markers.push({
          kind: 'counters',
          section,
          offset,
          size,
          first: (each.first = hooks.counters),
        })
        hooks.counters += size
      }
      hooks.gcov.push(object)
    }
    hooks.modules.push({ ...module, hooked: rewrite(file, elf, changes) })
  }
  return hooks
}

/** The compiler adds those for its sanitizers, and most kernels never run them. */
function withoutConstructors(calls: Relocation[], { symbols }: Elf): Relocation[] {
  const added = symbols.filter(({ name }) => /^(_sub_[ID]_|[at]san\.module_[cd]tor)/.test(name))
  return calls.filter(
    ({ section, offset }) =>
      !added.some(
        (each) => each.section === section && offset >= each.value && offset < each.value + each.size,
      ),
  )
}

function addBlocks(
  hooks: Hooks,
  module: BuiltModule,
  calls: Relocation[],
  { markers, calls: stubbed }: Changes,
): void {
  const points = [
    ...calls.filter(({ symbol }) => POINT.test(symbol.name)),
    ...stubbed.map(({ relocation }) => relocation),
  ]
  const callbacks = calls.filter(({ symbol }) => symbol.name === BLOCK_CALLBACK)
  for (const section of new Set(callbacks.map((call) => call.section))) {
    const first = hooks.places
    markers.push({ kind: 'code', section, offset: 0, size: section.size, first })
    hooks.places += Math.ceil(section.size / 4)
    for (const call of points.filter((each) => each.section === section)) {
      const place = placeOf(module, call)
      const point = { ...place, place: first + Math.floor(place.offset / 4) }
      hooks.points.push(point)
      if (call.symbol.name === BLOCK_CALLBACK) hooks.blocks.push(point)
    }
  }
}

/** `shared` has the slots of the functions that are only watched. */
function addCalls(
  hooks: Hooks,
  { module, elf, calls }: { module: BuiltModule; elf: Elf; calls: Relocation[] },
  { release }: Kernel,
  shared: Map<string, number>,
  changes: Changes,
): void {
  const behaviours = new Map(module.imports.map((name) => [name, behaviourOf(name, release)]))
  const marked = new Set<number>()
  for (const relocation of calls) {
    const { name } = relocation.symbol
    const behaviour = behaviours.get(name)
    if (!behaviour) continue
    let slot = WATCHED_SLOTS + hooks.sites.length
    if (behaviour.failing === 'never') {
      if (!shared.has(name) && shared.size === WATCHED_SLOTS) continue
      shared.set(name, (slot = shared.get(name) ?? shared.size))
    } else if (slot < SLOTS) {
      hooks.sites.push({ ...placeOf(module, relocation), slot, symbol: name, failing: behaviour.failing })
    } else {
      hooks.unhooked++
      continue
    }
    changes.calls.push({ relocation, slot })
    if (marked.has(slot)) continue
    marked.add(slot)
    const symbol = elf.symbols.indexOf(relocation.symbol)
    changes.markers.push({ kind: 'call', slot, symbol, behaviour: packed(behaviour) })
  }
}

// On both architectures, a call ends four bytes after the place of its relocation.
function placeOf(module: BuiltModule, { section, offset }: Relocation): CallPlace {
  return { module, section: section.name, offset: offset + 4 }
}

function packed({ failing, watching, errno }: Behaviour): number {
  return (FAILINGS.indexOf(failing) << 24) | (WATCHINGS.indexOf(watching) << 16) | errno
}
