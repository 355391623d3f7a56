import { family, type Step } from '../../program/sequence.js'

// An int at its limits, as signed and as unsigned, and one that is just too large for most tables and buffers.
const EDGES = ['-1', '0x7fffffff', '0x80000000', '4097']
const VALUES = [
  '0',
  '1',
  '2',
  '255',
  '4097',
  '0x7fffffff',
  '0x80000000',
  '0xffffffff',
  '-1',
  '0x8000000000000000',
]
// What a command whose number has no size is tried with.
const GUESSED_SIZE = 16

/** One command with good, bad and odd arguments, and boundary values in each field of its buffer. */
export function tryCommand(command: number, mostFields: number, bounds: number[]): Step[] {
  const size = command >>> 30 === 0 ? GUESSED_SIZE : (command >>> 16) & 0x3fff
  const readsBuffer = command >>> 30 !== 2 || size <= GUESSED_SIZE
  const fields = Array.from(
    { length: Math.min(Math.ceil(size / 4), readsBuffer ? mostFields : 2) },
    (_, index) => 4 * index,
  )
  const pointers = fields.filter((offset) => offset % 8 === 0 && offset + 8 <= size).slice(0, mostFields / 2)
  // The highest value that a comparison lets through is its constant, or the one below.
  const ends = [...new Set(bounds.flatMap((bound) => [bound - 1, bound]))].map(String)
  const args = [
    'buffer',
    ...['1', '16', 'pointer', ...EDGES].map((value) => `all=${value}`),
    ...fields.flatMap((offset) => ['1', ...EDGES].map((value) => `${offset}=${value}`)),
    ...(fields.length > 1
      ? fields.flatMap((offset) => ['0', ...EDGES].map((value) => `all=1 ${offset}=${value}`))
      : []),
    ...ends.map((value) => `all=${value}`),
    ...(fields.length > 1
      ? fields.slice(0, 2).flatMap((offset) => ends.map((value) => `all=1 ${offset}=${value}`))
      : []),
    // A pointer with its length beside it.
    ...pointers.flatMap((offset) => ['1', '200', ...EDGES].map((value) => `all=${value} ${offset}=pointer`)),
    ...['null', 'kernel', 'partial', 'readonly'],
    ...(command >>> 30 === 0 ? [...VALUES, ...ends] : []),
  ]
  return calling(command, args)
}

/** A command with the arguments that it is likeliest to take. */
export function callPlainly(command: number): Step[] {
  const args = command >>> 30 === 0 ? ['1', 'buffer'] : ['buffer', 'all=1']
  return calling(command, args)
}

/** A command with each value at a limit, to be followed by other calls: it may only store the value. */
export function callAtEdges(command: number): Step[] {
  const args = EDGES.toReversed().map((value) => (command >>> 30 === 0 ? value : `all=${value}`))
  return calling(command, args)
}

/** Whether a step passes an ioctl a value that no driver should take. */
export function isAtEdge({ call }: Step): boolean {
  if (call.verb !== 'ioctl') return false
  const values = Array.isArray(call.argument) ? call.argument.map(({ value }) => value) : [call.argument]
  const low = (value: bigint): bigint => BigInt.asUintN(32, value)
  return values.some(
    (value) => typeof value === 'bigint' && EDGES.some((edge) => low(BigInt(edge)) === low(value)),
  )
}

function calling(command: number, args: string[]): Step[] {
  const name = `ioctl ${command < 10 ? command : `0x${command.toString(16)}`}`
  return family(name, ...args.map((arg) => `${name} ${arg}`))
}
