// The text that platform devices and chips have in common.
import { UsageError } from '../../host/errors.js'
import type { WiredDevice } from '../device.js'
import { isRegisterOption, readRegisterOption, REGISTER_OPTIONS } from '../registers.js'
import { isWiringOption, readWiringOption, whyBadName, WIRING_OPTIONS } from '../wiring.js'
import { readNumber, splitOption, unknownOption } from '../words.js'

const CHOICES: Record<string, number[]> = { address: [0, 8, 16], width: [8, 16, 32] }

/** `numbers` are the options of its bus that take a number. Each is a field of the same name. */
export function readWired<D extends WiredDevice>(
  device: D,
  words: string[],
  numbers: (keyof D & string)[],
  more: { known: string[]; read: (word: string) => boolean } = { known: [], read: () => false },
): D {
  const [first = '='] = words
  const named = !first.includes('=') && !isRegisterOption(first) && !isWiringOption(first)
  if (named) device.name = first
  for (const word of words.slice(named ? 1 : 0)) {
    const [key, value] = splitOption(word)
    if (value !== undefined && (numbers as string[]).includes(key)) {
      const number = readNumber(value, `a number for ${key}`, key === 'data' ? 4096 : 0xff)
      if (CHOICES[key]?.includes(number) === false)
        throw new UsageError(`${key} is in bits, one of ${CHOICES[key].join(', ')}, not ${value}`)
      Object.assign(device, { [key]: number })
    } else if (!more.read(word) && !readWiringOption(word, device) && !readRegisterOption(word, device)) {
      throw unknownOption(device.bus, word, [
        ...numbers,
        ...more.known,
        ...WIRING_OPTIONS,
        ...REGISTER_OPTIONS,
      ])
    }
  }
  const refusal = whyBadName(device)
  if (refusal) throw new UsageError(refusal)
  return device
}

export function printNumbers<D extends WiredDevice>(
  device: D,
  numbers: (keyof D & string)[],
  print: (value: number, key: string) => string = String,
): string[] {
  return numbers.flatMap((key) =>
    device[key] === undefined ? [] : `${key}=${print(Number(device[key]), key)}`,
  )
}
