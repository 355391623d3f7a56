// Some registers of an embedded controller hold a text, such as the version of its firmware.
import type { Device } from '../../../devices/device.js'
import type { Attempt, Traffic } from '../attempt.js'
import { withValues } from '../colours.js'

const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'
const [SHORTEST_TEXT, MOST_TEXTS] = [3, 3]

/** The registers that were read last get a letter each. Where some turn up in a comparison, the other side takes their place. */
export async function* withTextsInRegisters(
  device: Device,
  { texts }: Attempt,
  { reads }: Traffic,
  more: (device: Device) => Promise<Attempt>,
): AsyncGenerator<Device> {
  if (device.bus !== 'ec' || texts.length === 0 || reads.length < SHORTEST_TEXT) return
  const registers = reads.slice(-LETTERS.length)
  const holding = (text: string, start: number): Device =>
    withValues(
      device,
      new Map(
        registers
          .slice(start, start + text.length)
          .map((register, index) => [register, text.charCodeAt(index)]),
      ),
    )
  const pairs = (await more(holding(LETTERS, 0))).texts.flatMap(
    ([a, b]) =>
      [
        [a, b],
        [b, a],
      ] as const,
  )
  for (const [had, wanted] of pairs
    .filter(([had]) => had.length >= SHORTEST_TEXT && LETTERS.includes(had))
    .slice(0, MOST_TEXTS))
    yield holding(wanted.padEnd(had.length, '\0'), LETTERS.indexOf(had))
}
