import { printDevice } from '../devices/device-text.js'
import { UsageError } from '../host/errors.js'
import { mergeSettings } from '../settings/merge.js'
import { Complaints } from './complaints.js'
import type { Guests } from './guests.js'
import { bindingSubtests } from './hardware/binding.js'
import { findFirmware } from './hardware/firmware.js'
import { makeUpDevices, type MadeUp } from './hardware/made-up.js'
import { skipped, untested, type Results, type SoFar, type Verdict } from './results.js'
import { checkLoad, LOAD, type Loaded } from './stages/load.js'
import { sweepLoad } from './stages/sweep/load.js'
import { whyNoSweep } from './stages/sweep/needs.js'
import { SWEEP } from './stages/sweep/verdict.js'
import { checkUse, USE } from './stages/use/use.js'
import type { Corpus } from './search/corpus.js'
import { hasParameters, parametersToLoad } from './search/parameters.js'
import { Sight } from './sight.js'
import { loadedWith, type Subject } from './subject.js'

/** Which stages run, and how deep they go. */
export interface Stages {
  cycles: number
  sweep: boolean
  use: boolean
  /** Make up a device for each driver that has none. */
  madeUp: boolean
  skip: RegExp[]
  exhaustive?: boolean
  /** Programs to replay, and under `kmodrig fuzz` where to keep new ones. */
  corpus?: Corpus
  /** How long `kmodrig fuzz` searches. */
  seconds?: number
}

/** Takes modules that are loaded together through the stages, and gives a result for each. */
export async function checkGroup(
  given: Subject,
  plain: Guests,
  stages: Stages,
  results: Results,
): Promise<void> {
  const { cycles, skip, exhaustive, corpus, seconds } = stages
  const [sweep, use] = [stages.sweep && results.wants(SWEEP), stages.use && results.wants(USE)]
  if (!results.wants(LOAD) && !sweep && !use) return
  const complaints = new Complaints(results.note)
  let made: MadeUp = { devices: [], advice: new Map() }
  let [guests, subject] = [plain, given]
  let seeing: Promise<Sight> | undefined
  const see = (): Promise<Sight> => (seeing ??= Sight.of(plain, given.modules))
  // The instrumented build goes on beside the first stage. Whoever needs it gets its error.
  if (sweep || use) see().catch(() => {})
  const report = (title: string, work: (soFar: SoFar) => Promise<Verdict>): Promise<void> =>
    results.report(title, async (soFar) => {
      const verdict = sayingMadeUp(await work(soFar), made)
      if (title !== (use ? USE : SWEEP) || !(await loading)[1].loads) return verdict
      if (title === USE) await sweeping
      return {
        ...verdict,
        subtests: [...(verdict.subtests ?? []), ...results.tell(await (await see()).summary())],
      }
    })

  const load = async (): Promise<[Verdict, Loaded]> => {
    const firmware = findFirmware(subject.modules, plain.settings)
    if (stages.madeUp)
      made = await makeUpDevices(plain, subject, mergeSettings(plain.settings, { firmware: firmware.found }))
    guests = plain.with({ firmware: firmware.found, devices: made.devices })
    const stage = { title: results.prefix + LOAD, guests, complaints, cycles }
    let [verdict, loaded] = await checkLoad({ ...stage, subject })
    const refused = !loaded.loads && verdict.failures?.[0]?.kind === 'command' && hasParameters(subject)
    const needed = refused ? await parametersToLoad(subject, guests, await see()) : undefined
    if (needed)
      [verdict, loaded] = await checkLoad({ ...stage, subject: (subject = loadedWith(subject, needed)) })
    const chosen = Object.entries(needed ?? {})
      .map((pair) => pair.join('='))
      .join(' ')
    const subtests = [
      ...(needed
        ? results.tell([
            { title: 'loaded with', outcome: 'pass', message: `${chosen}, as it refuses to load without` },
          ])
        : []),
      ...(verdict.subtests ?? []),
      ...(made.trouble ? [untested('made-up devices', made.trouble)] : []),
      ...firmware.missing.map((name) =>
        untested(`firmware ${name}`, `it is not beside the source; pass --firmware FILE:${name}`),
      ),
      // Where the modules are used, that result names the drivers that have no device.
      ...(verdict.outcome === 'pass'
        ? bindingSubtests(loaded.bindings ?? [], plain.settings.devices, use ? [] : [...made.advice])
        : []),
    ]
    return [{ ...verdict, subtests: subtests.length > 0 ? subtests : undefined }, loaded]
  }
  // The other two build on it, so it runs for them even where it is not shown.
  const loading = load()
  await Promise.allSettled([loading, report(LOAD, async () => (await loading)[0])])

  // The two run side by side, since each has stretches in which it can use only one guest.
  const sweeping =
    sweep &&
    report(SWEEP, async (soFar) => {
      const [[, { baseline, bindings = [] }], sight] = [await loading, await see()]
      const reason = whyNoSweep(guests.kernel, sight)
      if (reason && exhaustive && !stages.use) throw new UsageError(reason)
      if (reason || !baseline) return skipped(reason ?? 'it has to load and unload cleanly first')
      return sweepLoad(
        { subject, guests, complaints, baseline, bindings, exhaustive, sight, soFar },
        results.note,
      )
    })
  if (use) {
    await report(USE, async (soFar) => {
      const [[, loaded], sight] = [await loading, await see()]
      if (!loaded.loads) return skipped('it has to load first')
      return checkUse({
        subject,
        guests,
        complaints,
        loaded,
        advice: made.advice,
        skip,
        exhaustive,
        sight,
        soFar,
        corpus,
        seconds,
      })
    })
  }
  await sweeping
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
