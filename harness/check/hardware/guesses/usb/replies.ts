// Works out from a driver's comparisons the replies that it wants. The latest ones get colours, which are bytes that differ
// from each other. Where some of those turn up in a comparison, the other side is put in their place.
import type { Peripheral } from '../../../../devices/usb/peripheral.js'
import { groupBy } from '../../../../host/group-by.js'
import type { Attempt, Traffic } from '../../attempt.js'

/** One reply: the turn of a question that the driver has had last. */
interface Slot {
  question: string
  turn: number
  size: number
}

/** The bytes that would make a comparison come out equal. */
interface Hint {
  slot: Slot
  at: number
  bytes: Buffer
}

const MOST_SLOTS = 3
// More than that is a loop.
const MOST_TURNS = 8
const MOST_COLOURED = 64
const MOST_HINTS = 5
const MOST_ZEROS = 4
const LATEST_COMPARISONS = 64
// Neither small numbers nor all ones, which turn up by themselves.
const COLOURS = Array.from({ length: 211 }, (_, index) => 0x23 + ((index * 89 + 72) % 211))

export async function* withReplies<D extends Peripheral>(
  device: D,
  attempt: Attempt,
  { questions }: Traffic,
  more: (device: D) => Promise<Attempt>,
): AsyncGenerator<D> {
  const slots = questions
    .slice(-MOST_SLOTS)
    .reverse()
    .flatMap((line) => slotOf(device, line) ?? [])
  const [last] = slots
  if (!last) return
  // The driver may be asking again because it did not like the last turn.
  const given = slots.map((slot) =>
    bytesOf(device, slot).length > 0 ? slot : { ...slot, turn: Math.max(slot.turn - 1, 0) },
  )
  yield* following(device, given, attempt, more)
  // An earlier reply that the driver was content with may lead it astray once it has colours.
  for (const group of slots.length > 1 ? [[last], slots] : [slots]) {
    const coloured = group.reduce(
      (all, slot) => withBytes(all, slot, withColours(bytesOf(all, slot), slot)),
      device,
    )
    yield* following(coloured, group, await more(coloured), more)
  }
  const length = attempt.comparisons
    .slice(-4)
    .findLast(({ left, right }) => right === BigInt(last.size) && left < right && left > 0n)?.left
  if (length)
    yield withTurn(device, last, Buffer.concat([bytesOf(device, last)], Number(length)).toString('hex'))
  // A driver that polls waits for some bit.
  for (const byte of [0x01, 0xff]) yield withBytes(device, last, Buffer.alloc(Math.min(last.size, 4), byte))
}

/** The device with zeros in place of the colours that are left. */
export function withoutColours<D extends Peripheral>(device: D): D {
  const plain = (question: string, text: string, turn: number): string => {
    const bytes = Buffer.from(text.replace('...', ''), 'hex')
    const cleared = Buffer.from(
      bytes.map((byte, at) => (byte === colourAt({ question, turn }, at) ? 0 : byte)),
    )
    return cleared.equals(bytes) ? text : `${cleared.toString('hex').replace(/(00)+$/, '')}...`
  }
  const replies = Object.entries(device.replies ?? {})
    .map(([question, turns]) => [
      question,
      turns
        .split(',')
        .map((text, turn) => plain(question, text, turn))
        .join(','),
    ])
    .filter(([, turns]) => turns !== '...')
  return { ...device, replies: Object.fromEntries(replies) }
}

/** A byte that should be zero gets no further than it did without colours, so nothing else would follow it up. */
async function* following<D extends Peripheral>(
  device: D,
  slots: Slot[],
  attempt: Attempt,
  more: (device: D) => Promise<Attempt>,
  depth = 0,
): AsyncGenerator<D> {
  const hints = hintsIn(attempt, device, slots)
  const isZero = ({ bytes }: Hint): boolean => bytes.every((byte) => byte === 0)
  async function* cleared(hint: Hint): AsyncGenerator<D> {
    const next = withHint(device, hint)
    if (depth < MOST_ZEROS) yield* following(next, slots, await more(next), more, depth + 1)
  }
  // The first comparison is the likeliest to have picked a packet's type, and the last to have ended a probe.
  const [first, last] = [hints.at(-1), hints[0]]
  if (!first || !last) return
  if (isZero(first)) yield* cleared(first)
  // A loop compares each byte with the same number.
  const others = groupBy(
    [last, first, ...hints].filter((hint) => !isZero(hint)),
    ({ bytes }) => bytes.toString('hex'),
  )
  for (const [hint] of others.slice(0, MOST_HINTS)) yield withHint(device, hint)
  if (isZero(last) && !isZero(first)) yield* cleared(last)
}

/** Takes a line of the command `reads`. */
function slotOf(device: Peripheral, line: string): Slot | undefined {
  const [question = '', size, count] = line.split(' ')
  const turns = device.replies?.[question]?.split(',').length ?? 0
  // The turns are alike, until the driver has taken the last that there is and asked for another.
  const turn = Math.max(0, Math.min(Number(count) > MOST_TURNS ? turns : Number(count), turns + 1) - 1)
  return Number(size) > 0 ? { question, turn, size: Number(size) } : undefined
}

function bytesOf({ replies = {} }: Peripheral, { question, turn }: Slot): Buffer {
  return Buffer.from(replies[question]?.split(',')[turn]?.replace('...', '') ?? '', 'hex')
}

function withTurn<D extends Peripheral>(device: D, { question, turn }: Slot, text: string): D {
  const earlier = device.replies?.[question]?.split(',').slice(0, turn) ?? []
  return { ...device, replies: { ...device.replies, [question]: [...earlier, text].join(',') } }
}

function withBytes<D extends Peripheral>(device: D, slot: Slot, bytes: Buffer): D {
  return withTurn(device, slot, `${bytes.toString('hex')}${bytes.length < slot.size ? '...' : ''}`)
}

function withHint<D extends Peripheral>(device: D, { slot, at, bytes }: Hint): D {
  const old = bytesOf(device, slot)
  return withBytes(device, slot, Buffer.concat([old.subarray(0, at), bytes, old.subarray(at + bytes.length)]))
}

/** What the reply has already stays. */
function withColours(known: Buffer, slot: Slot): Buffer {
  const length = Math.max(known.length, Math.min(slot.size, MOST_COLOURED))
  return Buffer.from(Array.from({ length }, (_, at) => known[at] ?? colourAt(slot, at)))
}

function colourAt({ question, turn }: Omit<Slot, 'size'>, at: number): number {
  const start = Buffer.from(question).reduce(
    (sum, byte) => (sum * 67 + byte * MOST_COLOURED) % COLOURS.length,
    0,
  )
  return COLOURS[(start + turn * MOST_COLOURED + at) % COLOURS.length]!
}

/** Those of the latest comparisons come first. */
function hintsIn({ comparisons, texts }: Attempt, device: Peripheral, slots: Slot[]): Hint[] {
  // A driver that tries again makes the same ones many times.
  const unequal = comparisons.filter(({ left, right }) => left !== right).reverse()
  const numbers = [...new Map(unequal.map((each) => [`${each.left} ${each.right}`, each])).values()]
    .slice(0, LATEST_COMPARISONS)
    .flatMap(({ left, right, constant }) => [
      ...encodings(right, left),
      ...(constant ? [] : encodings(left, right)),
    ])
  const words = texts
    .toReversed()
    .flatMap((pair) => [pair, pair.toReversed()])
    .map(([had, wanted]) => [Buffer.from(had!.slice(0, 2), 'latin1'), Buffer.from(wanted!, 'latin1')])
  const hints = [...words, ...numbers].flatMap(([had, bytes]) =>
    slots.flatMap((slot) => {
      const at = had!.length > 0 ? bytesOf(device, slot).indexOf(had!) : -1
      const isColour = at >= 0 && had!.some((byte, index) => byte === colourAt(slot, at + index))
      return isColour ? { slot, at, bytes: bytes! } : []
    }),
  )
  const name = ({ slot, at, bytes }: Hint): string => `${slot.question} ${at} ${bytes.toString('hex')}`
  return [...new Map(hints.map((hint) => [name(hint), hint])).values()]
}

/** Both numbers in as many bytes as the first fills, in either order of bytes. */
function encodings(had: bigint, wanted: bigint): Buffer[][] {
  // A byte may have been taken as signed.
  const isSigned = /^f{6,}[89a-f].$/.test(had.toString(16))
  const size = isSigned ? 1 : Math.ceil(had.toString(16).length / 2)
  if (!isSigned && wanted >> BigInt(8 * size)) return []
  const pair = [had, wanted].map((number) =>
    Buffer.from(
      BigInt.asUintN(8 * size, number)
        .toString(16)
        .padStart(2 * size, '0'),
      'hex',
    ),
  )
  return [pair.map((bytes) => Buffer.from(bytes).reverse()), pair]
}
