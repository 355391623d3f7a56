import type { FormVerb } from './forms.js'

/** What a named call returned, or with `offset` the four bytes that it left there in its buffer. */
export interface Earlier {
  name: string
  offset?: number
  /** The offset of the pointer behind which they lie. */
  behind?: number
  /** With 8, it is eight bytes. */
  width?: number
}

/** A number; one that is added to the size that the file has revealed; or an earlier call's result. */
export type Value = bigint | { size: bigint } | Earlier

export const PLACES = ['null', 'unmapped', 'kernel', 'partial', 'readonly'] as const

/** Where a bad buffer lies. */
export type Place = (typeof PLACES)[number]

/** Part of a call's buffer; or a netlink attribute, whose type is the offset. */
export interface Field {
  /** The offsets of the pointers that lead to its buffer, where that is not the call's own. */
  within?: number[]
  offset: number | 'all'
  value: Value | Uint8Array | 'pointer' | 'nested'
  /** How many bytes a number takes. */
  width?: number
}

/** Of a raw call: a number, bytes that are passed by address, or room for the kernel to fill. */
export type RawArgument = Value | Uint8Array | { room: number }

export const BARE_VERBS = [
  'close',
  'keep',
  'poll',
  'touch',
  'munmap',
  'up',
  'down',
  'failing',
  'next',
] as const
export const COUNTED_VERBS = ['file', 'mtu', 'send', 'ethtool', 'sleep', 'repeat', 'together'] as const
export const NAMING_VERBS = ['interface', 'rmmod', 'unbind'] as const

/** One step of the guest's `syscall` program. With `as`, later calls can use its result under that name. */
export type Call = { as?: string; times?: number } & (
  | { verb: (typeof BARE_VERBS)[number] }
  | { verb: (typeof COUNTED_VERBS)[number]; amount: Value }
  | { verb: (typeof NAMING_VERBS)[number]; name: string }
  | { verb: 'open'; path: string; flags: string[] }
  | {
      verb: 'read' | 'write'
      content: Value | Uint8Array | 'back'
      at?: Value
      place?: Place
      fields?: Field[]
    }
  | { verb: 'seek'; offset: Value; whence: string }
  | { verb: 'ioctl'; command: Value; argument: Value | Place | Field[] }
  | { verb: 'mmap'; size: Value; at?: Value; private?: boolean }
  | { verb: 'call'; name: string; args: RawArgument[] }
  | FormCall
)

/** A step whose operands follow a form. */
export interface FormCall {
  verb: FormVerb
  names: string[]
  keywords: string[]
  numbers: Value[]
  text?: Uint8Array
  fields?: Field[]
}

export type Verb = Call['verb']

/** Whether every result that a call uses comes from a call before it, and a race has both its sides. */
export function isWhole(calls: Call[]): boolean {
  const marks = calls.map(({ verb }) => verb).filter((verb) => ['race', 'against', 'then'].includes(verb))
  if (!['', 'race,against', 'race,against,then'].includes(marks.join())) return false
  const known = new Set<string | undefined>()
  return calls.every((call) => earlierIn(call).every(({ name }) => known.has(name)) && known.add(call.as))
}

/** Whether each field behind a pointer comes after that pointer. */
export function hasItsPointers(fields: Field[]): boolean {
  const paths = new Set([''])
  return fields.every(({ within = [], offset, value }) => {
    if (value === 'pointer' || value === 'nested') paths.add([...within, offset].join())
    return paths.has(within.join())
  })
}

export function fieldsOf(call: Call): Field[] {
  if (call.verb === 'ioctl') return Array.isArray(call.argument) ? call.argument : []
  return ('fields' in call && call.fields) || []
}

/** The names of the results that a call uses. */
export function namesUsed(call: Call): string[] {
  return earlierIn(call).map(({ name }) => name)
}

function earlierIn(part: unknown): Earlier[] {
  if (typeof part !== 'object' || !part || part instanceof Uint8Array) return []
  return 'name' in part && !('verb' in part) ? [part as Earlier] : Object.values(part).flatMap(earlierIn)
}
