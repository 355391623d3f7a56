import { isWired, type Device } from '../../devices/device.js'
import { kindOf } from '../../devices/kinds/kinds.js'
import { combineDevices, sitesOf } from '../../devices/sites.js'
import type { Guest } from '../../guest/guest.js'
import { ScenarioError } from '../../guest/link/failure.js'
import type { Inventory } from '../../audit/inventory.js'
import type { Subtest } from '../../scenario/result.js'
import { untested } from '../results.js'
import type { Subject } from '../subject.js'
import { shellFunction } from '../../audit/shell-function.js'

/** A driver of the modules, and a device that it has. */
export interface Binding {
  bus: string
  driver: string
  device: string
}

/** Those of devices that were there before the modules. A device that a module makes for itself is its own affair. */
export async function findBindings(vm: Guest, { modules }: Subject, before: Inventory): Promise<Binding[]> {
  const links = await shellFunction(vm, 'bound', ...modules.map(({ name }) => name))
  return parseBindings(links).filter(({ bus, device }) => before.has(`/sys/bus/${bus}/devices/${device}`))
}

/** Takes the output of the shell function `bound`. */
export function parseBindings(links: string): Binding[] {
  return Array.from(links.matchAll(/\/drivers\/([\w-]+):([^/]+)\/(.+)$/gm), ([, bus, driver, device]) => ({
    bus: bus!,
    driver: driver!,
    device: device!,
  }))
}

/** Unbinds each device and binds it again. A probe may decline it this time. */
export async function rebind(vm: Guest, bindings: Binding[]): Promise<void> {
  for (const { bus, driver, device } of bindings)
    await shellFunction(vm, 'rebind', `/sys/bus/${bus}/drivers/${driver}`, device)
}

/** A probe that fails does not fail the load, but a sweep must know that the failure was noticed. */
export async function requireBindings(
  vm: Guest,
  subject: Subject,
  before: Inventory,
  wanted: Binding[],
): Promise<void> {
  if (wanted.length > 0 && (await findBindings(vm, subject, before)).length < wanted.length)
    throw new ScenarioError({ kind: 'command', message: 'probe failed' })
}

/** What was bound, and each device and driver that was not. `advice` is by `bus/driver`. */
export function bindingSubtests(
  bindings: Binding[],
  given: Device[] | undefined,
  advice: [string, string][],
): Subtest[] {
  const idle = sitesOf(combineDevices(given)).flatMap(([each, site]) =>
    isWired(each) &&
    each.name &&
    !each.compatible &&
    !bindings.some(({ device }) => device === kindOf(each).inSysfs!(each, site))
      ? each
      : [],
  )
  const unbound = advice.filter(
    ([name]) => !bindings.some(({ bus, driver }) => [`${bus}/${driver}`, `${bus}/`].includes(name)),
  )
  return [
    ...bindings.map(({ driver, device }): Subtest => ({
      title: `${driver} binds and unbinds ${device}`,
      outcome: 'pass',
    })),
    ...idle.map(({ bus, name }) =>
      untested(`device ${bus}/${name}`, 'no driver of these modules matched it, or its probe declined'),
    ),
    ...unbound.map(([name, text]) => untested(driverTitle(name), text)),
  ]
}

/** Takes `bus/driver`, or `bus/` where the driver's name is not known. */
export function driverTitle(name: string): string {
  return name.endsWith('/') ? `its ${name.slice(0, -1)} driver` : `driver ${name}`
}
