// A bug that only a lying device brings out is a warning, unless anyone can plug in such a device.
import type { Device } from '../../devices/device.js'
import { kindOf } from '../../devices/kinds/kinds.js'
import type { Failure } from '../../guest/link/failure.js'
import { displayPath } from '../../host/paths.js'
import { does } from '../../program/sequence.js'
import type { Subtest } from '../../scenario/result.js'
import { isAlike, type Finding, type Run } from '../triage/symptom.js'

const DOUBTS = {
  lie: ['with a device that lies', '--distrust-devices makes this a failure'],
  board: [
    'with a device that has no data from a board or a parent',
    'a module of yours can register one that has',
  ],
}
const DIVISION = /divide error|division/

export function areTrusted(devices: Device[]): boolean {
  return !devices.some((device) => kindOf(device).untrusted)
}

/** A register that nobody has set reads as zero, which a working device would not give as a divisor. */
export async function needsLie(
  { symptom, sequences, instrumented }: Finding,
  devices: Device[],
  run: Run,
): Promise<boolean> {
  if (sequences.some(({ steps }) => steps.some(does('answered')))) return true
  if (!DIVISION.test(symptom.failure.message) || !devices.some((device) => kindOf(device).layout?.(device)))
    return false
  const again = await run(sequences, { unzeroed: true, unloading: symptom.at === undefined, instrumented })
  return !again.some((other) => isAlike(other, symptom))
}

/** Why a finding may be the device's doing. */
export type Doubt = keyof typeof DOUBTS

export function asWarning({ message, file, line, repro }: Failure, doubt: Doubt = 'lie'): Subtest {
  const place = file ? `${displayPath(file)}:${line}: ` : ''
  const test = repro ? ` Its test is ${displayPath(repro)}.` : ''
  const [title, advice] = DOUBTS[doubt]
  return {
    title: `warning: ${title}`,
    outcome: 'pass',
    message: `${place}${message}.${test} ${advice}`,
    file,
    line,
  }
}
