import type { Guest } from '../guest/guest.js'
import type { Frame } from '../guest/link/failure.js'
import { resolveFrame } from '../guest/link/symbols.js'
import { elfOf, importCalls } from '../inspect/relocations.js'
import type { BuiltModule } from '../kbuild/types.js'

const MOST_CALLS = 5

/** The modules that a guest has loaded at some time. */
export function loadedOnce(vm: Guest): BuiltModule[] {
  return vm.modules.filter(({ name }) => vm.session.symbols.loads.some(({ module }) => module === name))
}

/** The lines at which the modules call such a function, for a finding that comes with no stack. */
export async function callSites(vm: Guest, callee: RegExp): Promise<Frame[]> {
  const places = loadedOnce(vm).flatMap((module) =>
    importCalls(elfOf(module))
      .filter(({ symbol }) => callee.test(symbol.name))
      .flatMap(({ section, offset }) => {
        const caller = elfOf(module).symbols.find(
          (each) => each.section === section && offset >= each.value && offset < each.value + each.size,
        )
        return caller ? { symbol: caller.name, offset: offset - caller.value, module: module.name } : []
      }),
  )
  const resolving = places
    .slice(0, MOST_CALLS)
    .map((place) => resolveFrame({ ...place, returns: false }, vm.session.symbols))
  return (await Promise.all(resolving)).flatMap(([frame]) => frame ?? [])
}
