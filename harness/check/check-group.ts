import { namedDevices } from '../devices/board.js'
import { printDevice } from '../devices/device-text.js'
import { combineDevices, type Device } from '../devices/device.js'
import type { Guest } from '../guest/guest.js'
import { UsageError } from '../host/errors.js'
import type { Subtest } from '../scenario/result.js'
import { mergeSettings } from '../settings/merge.js'
import { requireBindings, type Binding } from './hardware/binding.js'
import { runCycles, type CyclesOutcome } from './stages/load.js'
import { sweepErrorPaths } from './stages/sweep/error-paths.js'
import { atItsLine } from '../audit/describe.js'
import { findFirmware } from './hardware/firmware.js'
import type { Guests, GuestsOptions } from './guests.js'
import { loadAll, type CheckParameters, type Subject } from './subject.js'
import { makeUpDevices, type MadeUp } from './hardware/made-up.js'
import { whyNoLeakCheck, whyNoSweep } from '../audit/watching.js'
import { reportStep, skipped, type CheckListener, type Verdict } from './results.js'
import { useModules } from './stages/use/use.js'
import { SWEEP, sweepVerdict } from './stages/sweep/verdict.js'

export interface CheckOptions extends GuestsOptions {
  /** What reports name as the check's file. */
  file: string
  cycles: number
  parameters: CheckParameters
  sweep: boolean
  use: boolean
  /** Make up a device for each driver that has none. */
  madeUp: boolean
  /** Load all the modules into one guest, whether or not they need each other. */
  together: boolean
  skip: RegExp[]
  grep?: string
  /** One of several kernels. Each then has every result, so that their table has no gaps. */
  inTable?: boolean
  exhaustive?: boolean
}

export const CYCLES = 'loads and unloads cleanly'
export const USE = 'survives being used'

/** Gives the results of modules that are loaded together. */
export async function checkGroup(
  subject: Subject,
  prefix: string,
  plain: Guests,
  options: CheckOptions,
  listener: CheckListener,
): Promise<void> {
  const { file, limit, exhaustive, grep = '' } = options
  const { kernel } = plain
  const selected = (title: string): boolean => new RegExp(grep).test(prefix + title)
  const firmware = findFirmware(subject.modules, options.defaults)
  let made: MadeUp = { devices: [], advice: new Map() }
  let guests = plain
  const step = async (title: string, work: () => Promise<Verdict>): Promise<void> => {
    if (selected(title))
      await reportStep({ title: prefix + title, file, line: 0 }, { options, listener, kernel }, async () =>
        sayingMadeUp(await work(), made),
      )
  }
  const [sweep, use] = [options.sweep && selected(SWEEP), options.use && selected(USE)]

  let found: CyclesOutcome = {}
  let preloaded: string[] = []
  const equip = async (): Promise<void> => {
    const settings = mergeSettings(options.defaults, { firmware: firmware.found })
    if (options.madeUp) made = await makeUpDevices(plain, subject, settings)
    guests = plain.with({ firmware: firmware.found, devices: made.devices })
  }
  const cycle = async (): Promise<Verdict> => {
    const result = await limit(guests.fork, prefix + CYCLES, (vm) =>
      runCycles(vm, options.cycles, subject, preloaded, (found = {})),
    )
    if (result.outcome === 'pass' && found.gained) {
      preloaded = [...preloaded, ...found.gained]
      return cycle()
    }
    // A fault would come again in every other guest, and hide what else there is.
    if (result.failures.some(({ kind }) => kind === 'fault'))
      found = { loads: found.loads && !found.unloads, bindings: found.bindings }
    const noLeakCheck = whyNoLeakCheck(kernel)
    const subtests: Subtest[] = [
      ...(result.subtests ?? []),
      ...(noLeakCheck ? [untested('leaks no memory', noLeakCheck)] : []),
      ...firmware.missing.map((name) =>
        untested(`firmware ${name}`, `it is not beside the source; pass --firmware FILE:${name}`),
      ),
      // Where the modules are used, that result names the drivers that have no device.
      ...(result.outcome === 'pass'
        ? bindingSubtests(found.bindings ?? [], options.defaults.devices, use ? [] : [...made.advice])
        : []),
    ]
    return {
      ...result,
      subtests: subtests.length > 0 ? subtests : undefined,
      failures: result.failures.map(atItsLine),
    }
  }
  // The other two build on it, so it runs for them even where it is not shown.
  const cycled = selected(CYCLES)
    ? step(CYCLES, () => equip().then(cycle))
    : (sweep || use) && equip().then(cycle)
  await Promise.allSettled([cycled])

  if (sweep) {
    await step(SWEEP, async () => {
      await cycled
      const reason = whyNoSweep(kernel)
      if (reason && exhaustive && !options.use) throw new UsageError(reason)
      const { baseline } = found
      if (reason || !baseline) return skipped(reason ?? 'it has to load and unload cleanly first')
      const operation = (vm: Guest): Promise<void> =>
        loadAll(vm, subject).then(() => requireBindings(vm, subject, baseline.inventory, found.bindings ?? []))
      const steps = { operation }
      return sweepVerdict(
        await sweepErrorPaths({ baseline, steps, exhaustive, limit, fork: guests.fork }),
        listener.note,
      )
    })
  }
  if (use) {
    await step(USE, async () => {
      await cycled
      if (!found.loads) return skipped('it has to load first')
      const knownLeaks = found.baseline?.leaking ?? new Set()
      const { skip } = options
      return useModules({
        subject,
        kernel,
        guests,
        settings: guests.settings,
        bindings: found.bindings ?? [],
        advice: made.advice,
        preloaded,
        unloads: Boolean(found.unloads),
        knownLeaks,
        skip,
        exhaustive,
      })
    })
  }
}

function sayingMadeUp(verdict: Verdict, { devices }: MadeUp): Verdict {
  if (devices.length === 0 || !verdict.failures) return verdict
  const named = devices.map((device) => `"${printDevice(device)}"`).join(', ')
  const remark = `The guest had a made-up device (${named}); --no-made-up leaves that out.`
  const failures = verdict.failures.map((each) => ({
    ...each,
    detail: [remark, each.detail].filter(Boolean).join('\n'),
  }))
  return { ...verdict, failures }
}

function bindingSubtests(
  bindings: Binding[],
  given: Device[] | undefined,
  advice: [string, string][],
): Subtest[] {
  const idle = namedDevices(combineDevices(given)).filter(
    ({ inSysfs }) => !bindings.some(({ device }) => device === inSysfs),
  )
  const unbound = advice.filter(([name]) => !bindings.some(({ bus, driver }) => name === `${bus}/${driver}`))
  return [
    ...bindings.map(({ driver, device }): Subtest => ({
      title: `${driver} binds and unbinds ${device}`,
      outcome: 'pass',
    })),
    ...idle.map(({ bus, name }) =>
      untested(`device ${bus}/${name}`, 'no driver of these modules matched it, or its probe declined'),
    ),
    ...unbound.map(([name, text]) => untested(`driver ${name}`, text)),
  ]
}

function untested(title: string, message: string): Subtest {
  return { title, outcome: 'skip', message }
}
