// Judges the faults that came while a driver's answers were being learnt.
import { atItsLine } from '../../audit/describe.js'
import { printDevice } from '../../devices/device-text.js'
import { isWired, type Device } from '../../devices/device.js'
import { kindOf } from '../../devices/kinds/kinds.js'
import type { Failure } from '../../guest/link/failure.js'
import { groupBy } from '../../host/group-by.js'
import { displayPath } from '../../host/paths.js'
import { readText } from '../../kbuild/file-kinds.js'
import { mergeSettings } from '../../settings/merge.js'
import type { Guests } from '../guests.js'
import { loadAll, type Subject } from '../subject.js'
import { writeDeviceRepro } from '../triage/repro.js'
import { keyOf } from '../triage/symptom.js'
import type { Attempt } from './attempt.js'
import { shapeOf, type Lesson } from './learn.js'

const MOST_FAULTS = 3
const FROM_THE_PARENT = /(data|regmap|\bto_\w+|container_of)\([^;]*\bparent\b/
const FROM_THE_BOARD = /platdata|platform_data|match_data|of_match_device|acpi_match_device|ACPI_COMPANION/
const FOLLOWS_A_VALUE = /\b(buffer|string)\.pointer|\bpackage\.elements/

/** Why the fault of the attempt that got furthest may be the made-up device's, and not the driver's. */
export function whyBoardsFault({ fault, devices }: Attempt): string | undefined {
  const { file, line } = fault?.frames?.find((frame) => frame.file) ?? {}
  const [{ bus }, source = ''] = [devices.at(-1)!, fault?.frames?.find((frame) => frame.file)?.text]
  if (file && (bus === 'acpi' || bus === 'wmi') && FOLLOWS_A_VALUE.test(source))
    return `its probe faults at ${displayPath(file)}:${line}, where it takes for granted what kind of value a method returns; give that with --device`
  if (!file || !isWired(devices.at(-1)!) || !/NULL pointer/.test(fault!.message)) return undefined
  if (![FROM_THE_BOARD, FROM_THE_PARENT].some((way) => way.test(readText(file)))) return undefined
  return `its probe follows a NULL pointer at ${displayPath(file)}:${line}, perhaps for lack of the data that a real board gives it; a module of yours can register such a device`
}

/** The same for a fault after the probe, where far less is put down to the device. */
export function lacksBoardData({ message, file }: Failure, madeUp: Device[]): boolean {
  const blocks = madeUp.filter((device) => device.bus === 'platform')
  if (blocks.length === 0 || !file || !/NULL pointer/.test(message)) return false
  return blocks.some(({ data }) => data) || FROM_THE_PARENT.test(readText(file))
}

/** The devices, other than the best, whose answers made the driver fault. There is one set for each fault. */
export function faultyAnswers({ best, attempts }: Lesson): Device[][] {
  const chosen = best.devices.at(-1)!
  const faulted = attempts.filter(
    ({ fault, devices }) =>
      fault?.kind === 'fault' &&
      (!best.fault || keyOf(fault) !== keyOf(best.fault)) &&
      (kindOf(chosen).untrusted || shapeOf(devices.at(-1)!) === shapeOf(chosen)),
  )
  return groupBy(faulted, ({ fault }) => keyOf(fault!))
    .slice(0, MOST_FAULTS)
    .map(([{ devices }]) => devices)
}

/** Sees the fault again on the plain build, and gives it a test. */
export async function confirmProbeFault(
  title: string,
  devices: Device[],
  subject: Subject,
  plain: Guests,
): Promise<Failure | undefined> {
  const guests = plain.with({ devices })
  const { failures, resultsDir } = await guests.run(title, (vm) => loadAll(vm, subject).then(() => []))
  const fault = failures.find(({ kind }) => kind === 'fault')
  if (!fault) return undefined
  const remark = `It takes the device "${printDevice(devices.at(-1)!)}".`
  const failure = atItsLine({ ...fault, detail: [remark, fault.detail].filter(Boolean).join('\n') })
  const settings = mergeSettings(plain.settings, { devices })
  return resultsDir ? writeDeviceRepro(failure, subject, plain.kernel, settings, resultsDir) : failure
}
