import { groupBy } from '../../host/group-by.js'
import type { BuiltModule } from '../../kbuild/types.js'
import type { Kernel } from '../../kernel/kernel.js'
import { picks } from '../../log/slow-patterns.js'
import type { Sequence } from '../../program/sequence.js'
import { mergeSettings } from '../../settings/merge.js'
import type { Settings } from '../../settings/settings.js'
import { attribute, planSetting } from './attribute.js'
import { block } from './block.js'
import { configfs } from './configfs.js'
import { device } from './device.js'
import { drm } from './drm.js'
import { fileSystem } from './file-system.js'
import { file } from './file.js'
import { iio } from './iio.js'
import { input } from './input.js'
import { led } from './led.js'
import { link } from './link.js'
import { mapper } from './mapper.js'
import { netlink } from './netlink.js'
import { network } from './network.js'
import { blockDevice, characterDevice } from './node.js'
import { packets } from './packets.js'
import { port } from './port.js'
import { rtc } from './rtc.js'
import { socket } from './socket.js'
import { soundControl, soundStream } from './sound.js'
import { suspend } from './suspend.js'
import type { Additions, Surface, Target } from './surface.js'
import { discipline, tty } from './tty.js'
import { unusedRegistrations } from './unused.js'
import { v4l2 } from './v4l2.js'
import type { PlanOptions } from './values.js'
import { watchdog } from './watchdog.js'
import { xtables } from './xtables.js'

// A path belongs to the first that finds it.
const SURFACES: Surface[] = [
  ...[v4l2, drm, input, tty, discipline, soundControl, soundStream, iio, led, rtc, watchdog, block],
  ...[characterDevice, blockDevice, file, attribute, network],
  ...[netlink, link, socket, port, packets, xtables, fileSystem, mapper, configfs, device, suspend],
]
const FILES_IN_A_GUEST = 8

/** What the guests need besides the modules, such as a file system's mkfs. */
export async function equipment(
  modules: BuiltModule[],
  settings: Settings,
  kernel: Kernel,
): Promise<Settings> {
  const parts = await Promise.all(SURFACES.map((surface) => surface.equip?.(modules, settings, kernel) ?? {}))
  return parts.reduce((all, part) => mergeSettings(all, part))
}

/** In an order that is the same on every run. */
export async function findTargets(added: Additions): Promise<Target[]> {
  const targets = new Map<string, Target>()
  for (const surface of SURFACES)
    for (const found of await surface.find(added))
      if (!targets.has(found.path)) targets.set(found.path, { ...found, surface })
  return [...targets.values()]
}

export function findUnused(added: Additions): [what: string, why: string][] {
  return unusedRegistrations(added, SURFACES)
}

/** Those to use, and why each of the others is not. */
export function chooseTargets(
  made: Target[],
  skip: RegExp[],
  exhaustive?: boolean,
): { targets: Target[]; passedOver: [what: string, why: string][] } {
  const skipped = made.filter(
    ({ path, unusable }) => unusable ?? skip.some((pattern) => picks(pattern, path)),
  )
  const passedOver = skipped.map(({ path, unusable }): [string, string] => [
    path,
    unusable ?? 'it matches --skip',
  ])
  const wanted = made.filter((target) => !skipped.includes(target))
  const targets = groupBy(wanted, ({ likeness }) => likeness).flatMap((alike) => {
    const [{ surface, path }] = alike
    const spare = exhaustive ? [] : alike.splice(surface.mostAlike)
    if (spare.length > 0) passedOver.push([`${spare.length} more like ${path}`, '--exhaustive uses them too'])
    return alike
  })
  return { targets, passedOver }
}

/** Each plan gets a guest. Loading, unloading and looking for leaks cost more than a small file's calls do. */
export function makePlans(targets: Target[], options: PlanOptions): Sequence[][] {
  const planFor = (target: Target): Sequence[] =>
    target.surface.plan(target, options).map((steps) => ({ target, steps }))
  const attributes = targets.filter(({ surface }) => surface === attribute)
  const node = targets.find(({ surface }) => surface === characterDevice)
  const plans = targets.filter(({ surface }) => surface !== attribute).map(planFor)
  for (let start = 0; start < attributes.length; start += FILES_IN_A_GUEST) {
    plans.push(
      attributes
        .slice(start, start + FILES_IN_A_GUEST)
        .flatMap((target) => [
          ...planFor(target),
          ...(node && target.writable && target.readable ? planSetting(target, node) : []),
        ]),
    )
  }
  return plans
}
