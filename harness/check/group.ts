import { printDevice } from '../devices/device-text.js'
import { UsageError } from '../host/errors.js'
import { Complaints } from './complaints.js'
import { checkCoverage, ENOUGH } from './gate/enough.js'
import type { Guests } from './guests.js'
import { bindingSubtests, driverTitle } from './hardware/binding.js'
import { findFirmware } from './hardware/firmware.js'
import { areTrusted, asWarning } from './hardware/lies.js'
import { makeUpDevices, nothingMadeUp, type MadeUp } from './hardware/made-up.js'
import { confirmProbeFault } from './hardware/probe-faults.js'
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
  races: boolean
  /** Make up a device for each driver that has none. */
  madeUp: boolean
  /** What only a lying device brings out is a failure too. */
  distrustDevices?: boolean
  skip: RegExp[]
  exhaustive?: boolean
  /** Programs to replay, and under `kmodrig fuzz` where to keep new ones. */
  corpus?: Corpus
  /** The share of the blocks that must run, in percent. */
  minCoverage?: number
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
  const { cycles, distrustDevices, skip, exhaustive, corpus, seconds } = stages
  const [sweep, use] = [stages.sweep && results.wants(SWEEP), stages.use && results.wants(USE)]
  if (!results.wants(LOAD) && !sweep && !use) return
  const complaints = new Complaints(results.note)
  let made = nothingMadeUp()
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
        blocks: await (await see()).lines(),
        subtests: [...(verdict.subtests ?? []), ...results.tell(await (await see()).summary())],
      }
    })

  const load = async (): Promise<[Verdict, Loaded]> => {
    const firmware = findFirmware(subject.modules, plain.settings)
    const bare = plain.with({ firmware: firmware.found })
    if (stages.madeUp) made = await makeUpDevices(bare, subject, see, exhaustive)
    guests = bare.with({ devices: made.devices })
    const learnt = results.tell(
      made.learnt.map((device) => ({
        title: 'made up',
        outcome: 'pass',
        message: `@device ${printDevice(device)}`,
      })),
    )
    const stage = { title: results.prefix + LOAD, guests, complaints, cycles }
    let [verdict, loaded] = await checkLoad({ ...stage, subject })
    const refused = !loaded.loads && verdict.failures?.[0]?.kind === 'command' && hasParameters(subject)
    const needed = refused ? await parametersToLoad(subject, guests, await see()) : undefined
    if (needed)
      [verdict, loaded] = await checkLoad({ ...stage, subject: (subject = loadedWith(subject, needed)) })
    const chosen = Object.entries(needed ?? {})
      .map((pair) => pair.join('='))
      .join(' ')
    for (const devices of made.faulty) {
      const failure = await confirmProbeFault(`${stage.title} with other answers`, devices, subject, bare)
      if (failure && !distrustDevices && areTrusted(devices))
        learnt.push(...results.tell([asWarning(failure)]))
      else if (failure)
        verdict = {
          ...verdict,
          outcome: 'fail',
          status: verdict.status || 1,
          failures: [...(verdict.failures ?? []), failure],
        }
    }
    const subtests = [
      ...learnt,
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
      ...(loaded.loads ? [] : [...made.advice].map(([name, text]) => untested(driverTitle(name), text))),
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
        madeUp: made.devices,
        distrustDevices,
        tell: (lines) => results.tell(lines),
        skip,
        racing: stages.races,
        exhaustive,
        sight,
        soFar,
        corpus,
        seconds,
      })
    })
  }
  await sweeping
  const { minCoverage } = stages
  if (!minCoverage) return
  await results.report(ENOUGH, async () => {
    if (!(await loading)[1].loads) return checkCoverage(minCoverage, 'it does not load')
    return checkCoverage(
      minCoverage,
      sweep || use ? await see() : 'they are counted only in a sweep or a use',
    )
  })
}

function sayingMadeUp(verdict: Verdict, { devices }: MadeUp): Verdict {
  if (devices.length === 0 || !verdict.failures) return verdict
  const named = devices.map((device) => `"${printDevice(device)}"`).join(', ')
  const remark = `The guest had a made-up device (${named}); --no-made-up leaves that out.`
  const failures = verdict.failures.map((each) => ({
    ...each,
    detail: [each.detail?.includes('It takes the device') ? '' : remark, each.detail]
      .filter(Boolean)
      .join('\n'),
  }))
  return { ...verdict, failures }
}
