import fs from 'node:fs'
import { ScenarioError } from '../guest/link/failure.js'
import type { Guest } from '../guest/guest.js'
import { kernelName } from '../guest/modules.js'
import { errorCode, UsageError } from '../host/errors.js'
import { parseElf } from '../kbuild/elf.js'
import type { BuiltModule } from '../kbuild/types.js'
import { probe } from './probe.js'

/** Values by `name`, for every module that has such a parameter, or by `module.name`. */
export type CheckParameters = Record<string, string>

const PARAMETER_SYMBOL = '__param_'

/** Loads the modules in order of dependency. */
export async function loadAll(vm: Guest, parameters: CheckParameters): Promise<void> {
  const shares = shareOut(parameters, vm.modules)
  for (const [index, { name }] of vm.modules.entries()) await vm.insmod(name, shares[index])
}

/** Loads what the kernel would otherwise load on the modules' behalf, so that it is there before any inventory. */
export async function preload(vm: Guest, names: string[]): Promise<void> {
  if (names.length > 0) await probe(vm, 'request', ...names)
}

/** Unloads those of the modules that are loaded, dependents first. */
export async function unloadAll(vm: Guest): Promise<void> {
  const loaded = await probe(vm, 'loaded', ...vm.modules.map(({ name }) => name))
  for (const name of loaded.split('\n').filter(Boolean).reverse()) {
    try {
      await vm.rmmod(name)
    } catch (error) {
      if (!errorCode(error) || !(error instanceof ScenarioError)) throw error
      const message = `${name} will not unload: ${await obstacle(vm, name, error.code!)}`
      throw new ScenarioError({ ...error.failure, message })
    }
  }
}

async function obstacle(vm: Guest, name: string, code: string): Promise<string> {
  const row = (await vm.readFile('/proc/modules')).split('\n').find((line) => line.startsWith(`${name} `))
  const [, , count = '0', users = ''] = row?.split(' ') ?? []
  if (users.includes('[permanent]')) return 'it has an init function and no exit function'
  if (Number(count) === 0) return `rmmod failed with ${code}`
  return `its reference count is ${count}${users === '-' ? '' : `, and it is used by ${users.replace(/,$/, '')}`}`
}

// The kernel only warns of a parameter that it does not know, and the check would pass without it.
function shareOut(parameters: CheckParameters, modules: BuiltModule[]): CheckParameters[] {
  const shares = modules.map((): CheckParameters => ({}))
  if (Object.keys(parameters).length === 0) return shares
  const known = modules.map(parameterNames)
  for (const [given, value] of Object.entries(parameters)) {
    const [name, owner] = kernelName(given).split('.').reverse() as [string, string?]
    const takers = shares.filter(
      (_, index) =>
        (owner ?? modules[index]!.name) === modules[index]!.name &&
        (name === 'dyndbg' || known[index]!.includes(name)),
    )
    if (takers.length === 0) {
      const all = modules.flatMap((module, index) => known[index]!.map((each) => `${module.name}.${each}`))
      throw new UsageError(`no module has a parameter "${given}"; there are: ${all.join(', ') || 'none'}`)
    }
    for (const share of takers) share[name] = value
  }
  return shares
}

function parameterNames({ debugPath }: BuiltModule): string[] {
  return (parseElf(fs.readFileSync(debugPath))?.symbols ?? [])
    .filter(({ name, section }) => section?.name === '__param' && name.startsWith(PARAMETER_SYMBOL))
    .map(({ name }) => name.slice(PARAMETER_SYMBOL.length))
    .sort()
}
