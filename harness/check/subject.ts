import fs from 'node:fs'
import { ScenarioError } from '../guest/link/failure.js'
import type { Guest } from '../guest/guest.js'
import { kernelName } from '../guest/modules.js'
import { errorCode, UsageError } from '../host/errors.js'
import { parseElf } from '../kbuild/elf.js'
import type { BuiltModule } from '../kbuild/types.js'
import { shellFunction } from '../audit/shell-function.js'

/** Values by `name`, for every module that has such a parameter, or by `module.name`. */
export type CheckParameters = Record<string, string>

/** Modules that are checked together. The guest may have others, for the kernel to load on request. */
export interface Subject {
  /** In an order in which they load. */
  modules: BuiltModule[]
  parameters: CheckParameters
}

const PARAMETER_SYMBOL = '__param_'

/** The same modules with more parameters. */
export function loadedWith(subject: Subject, more: CheckParameters = {}): Subject {
  return { ...subject, parameters: { ...subject.parameters, ...more } }
}

/** Loads the modules in order of dependency. */
export async function loadAll(vm: Guest, subject: Subject): Promise<void> {
  const shares = shareOut(subject)
  for (const [index, { name }] of subject.modules.entries()) {
    try {
      await vm.insmod(name, shares[index])
    } catch (error) {
      // One of the others has asked the kernel for it, or it has stayed from the last time.
      if (errorCode(error) !== 'EEXIST' || !(await shellFunction(vm, 'loaded', name))) throw error
    }
  }
}

/** Loads what the kernel would otherwise load on the modules' behalf, so that it is there before any inventory. */
export async function preload(vm: Guest, names: string[]): Promise<void> {
  if (names.length > 0) await shellFunction(vm, 'request', ...names)
}

/** Unloads those of the modules that are loaded, dependents first. */
export async function unloadAll(vm: Guest, { modules }: Pick<Subject, 'modules'> = vm): Promise<void> {
  const loaded = await shellFunction(vm, 'loaded', ...modules.map(({ name }) => name))
  for (const name of loaded.split('\n').filter(Boolean).reverse()) {
    try {
      await vm.rmmod(name)
    } catch (error) {
      if (!errorCode(error) || !(error instanceof ScenarioError)) throw error
      const message = `${name} will not unload: ${await obstacle(vm, name, error.code!)}`
      throw Object.assign(new ScenarioError({ ...error.failure, message }), { code: error.code })
    }
  }
}

/** How many references are held to the modules, in all. */
export async function referenceCount(vm: Guest, { modules }: Subject): Promise<number> {
  const rows = (await vm.readFile('/proc/modules')).split('\n').map((row) => row.split(' '))
  return rows.reduce(
    (sum, [name, , count]) => sum + (modules.some((each) => each.name === name) ? Number(count) : 0),
    0,
  )
}

async function obstacle(vm: Guest, name: string, code: string): Promise<string> {
  const row = (await vm.readFile('/proc/modules')).split('\n').find((line) => line.startsWith(`${name} `))
  const [, , count = '0', users = ''] = row?.split(' ') ?? []
  if (users.includes('[permanent]')) return 'it has an init function and no exit function'
  if (Number(count) === 0) return `rmmod failed with ${code}`
  return `its reference count is ${count}${users === '-' ? '' : `, and it is used by ${users.replace(/,$/, '')}`}`
}

/** The parameters of each module. */
export function shareOut({ modules, parameters }: Subject): CheckParameters[] {
  return modules.map((module) => {
    const own = Object.entries(parameters).filter(([given]) => takes(module, given))
    return Object.fromEntries(own.map(([given, value]) => [kernelName(given).split('.').at(-1), value]))
  })
}

/** The kernel only warns of a parameter that it does not know, and the check would pass without it. */
export function requireTakers({ modules, parameters }: Subject): void {
  const unknown = Object.keys(parameters).find((given) => !modules.some((module) => takes(module, given)))
  if (unknown === undefined) return
  const all = modules.flatMap((module) => parameterNames(module).map((each) => `${module.name}.${each}`))
  throw new UsageError(`no module has a parameter "${unknown}"; there are: ${all.join(', ') || 'none'}`)
}

export function takes(module: BuiltModule, given: string): boolean {
  const [name, owner = module.name] = kernelName(given).split('.').reverse() as [string, string?]
  return owner === module.name && (name === 'dyndbg' || parameterNames(module).includes(name))
}

function parameterNames({ debugPath }: BuiltModule): string[] {
  return (parseElf(fs.readFileSync(debugPath))?.symbols ?? [])
    .filter(({ name, section }) => section?.name === '__param' && name.startsWith(PARAMETER_SYMBOL))
    .map(({ name }) => name.slice(PARAMETER_SYMBOL.length))
    .sort()
}
