import type { Kernel } from '../kernel/kernel.js'
import { unmetRequirement } from '../settings/requirements.js'

const ALLOCATING = [
  'kmem/kmalloc',
  'kmem/kmem_cache_alloc',
  'kmem/mm_page_alloc',
  'percpu/percpu_alloc_percpu',
]
const BEFORE_6_1 = ['kmem/kmalloc_node', 'kmem/kmem_cache_alloc_node']
const OTHERS = [
  'kmem/kfree',
  'kmem/kmem_cache_free',
  'kmem/mm_page_free',
  'percpu/percpu_free_percpu',
  'module/module_load',
  'module/module_free',
]

/** By event number: its name, and each field's offset and size. */
export type Formats = Record<number, { name: string; fields: Record<string, [number, number]> }>

export interface TraceEvent {
  name: string
  pid: number
  time: number
  /** Return addresses, innermost first; empty where none were recorded. */
  stack: bigint[]
  number(field: string): bigint
  text(field: string): string
}

// The layout is in the kernel's include/linux/ring_buffer.h; images/agent/trace.c puts the CPU before each page.
const PAGE = { cpu: 0, time: 8, commit: 16, events: 24 }
const LENGTH_MASK = 0xfffff
const MISSED_EVENTS = 2 ** 31
const [PADDING, TIME_EXTEND, TIME_STAMP] = [29, 30, 31]
const STACK = { id: 4, count: 8, addresses: 16 }
const INTERRUPT_FLAGS = 0x58

/** The trace events that tell of an allocation, as their paths under tracefs. */
export function allocatingEvents(kernel: Kernel): string[] {
  return unmetRequirement(['>=6.1'], kernel) ? [...ALLOCATING, ...BEFORE_6_1] : ALLOCATING
}

/** All that memory is accounted from. */
export function memoryEvents(kernel: Kernel): string[] {
  return [...allocatingEvents(kernel), ...OTHERS]
}

/** Reads the `format` files of events, one after another. */
export function parseFormats(text: string): Formats {
  const events = text.matchAll(/^name: (\w+)\nID: (\d+)\n([^]*?)^print fmt/gm)
  return Object.fromEntries(
    Array.from(events, ([, name, id, body]) => {
      const rows = body!.matchAll(/(\w+);\toffset:(\d+);\tsize:(\d+);/g)
      const fields = Array.from(rows, ([, field, offset, size]) => [field, [Number(offset), Number(size)]])
      return [id, { name, fields: Object.fromEntries(fields) }]
    }),
  )
}

/** The known events of a dump in order of time, each with its stack. `lost` says that the buffer overflowed. */
export function parseTrace(dump: Buffer, formats: Formats): { events: TraceEvent[]; lost: boolean } {
  const events: TraceEvent[] = []
  // An interrupt can come between an event and its stack.
  const latest = new Map<string, TraceEvent>()
  let lost = false
  for (let at = 0; at < dump.length;) {
    const commit = dump.readUInt32LE(at + PAGE.commit)
    const page = dump.subarray(at, (at += PAGE.events + (commit & LENGTH_MASK)))
    lost ||= commit >= MISSED_EVENTS
    for (const [time, data] of records(page)) {
      const id = data.readUInt16LE(0)
      const context = `${page.readUInt32LE(PAGE.cpu)} ${data.readInt32LE(4)} ${data[2]! & INTERRUPT_FLAGS}`
      const format = formats[id]
      if (id === STACK.id) {
        latest.get(context)?.stack.push(...addresses(data))
        latest.delete(context)
      } else if (format) {
        events.push(toEvent(format, time, data))
        latest.set(context, events.at(-1)!)
      }
    }
  }
  return { events: events.sort((a, b) => a.time - b.time), lost }
}

function* records(page: Buffer): Generator<[time: number, data: Buffer]> {
  let time = Number(page.readBigUInt64LE(PAGE.time))
  for (let at = PAGE.events; at + 8 <= page.length;) {
    const header = page.readUInt32LE(at)
    const [type, delta, next] = [header & 31, header >>> 5, page.readUInt32LE(at + 4)]
    if (type === PADDING && delta === 0) return
    if (type === TIME_EXTEND || type === TIME_STAMP) {
      time = (type === TIME_EXTEND ? time : 0) + next * 2 ** 27 + delta
      at += 8
      continue
    }
    // A short record has its length in its type, and a long one in its first word.
    const end = at + 4 + (type === 0 || type === PADDING ? next : type * 4)
    time += delta
    if (type !== PADDING) yield [time, page.subarray(at + (type === 0 ? 8 : 4), end)]
    at = end
  }
}

function addresses(data: Buffer): bigint[] {
  const length = Math.min(data.readInt32LE(STACK.count), (data.length - STACK.addresses) >> 3)
  return Array.from({ length }, (_, index) => data.readBigUInt64LE(STACK.addresses + 8 * index))
}

function toEvent({ name, fields }: Formats[number], time: number, data: Buffer): TraceEvent {
  return {
    name,
    time,
    pid: data.readInt32LE(4),
    stack: [],
    number(field) {
      const [offset, size] = fields[field]!
      return size === 8 ? data.readBigUInt64LE(offset) : BigInt(data.readUIntLE(offset, size))
    },
    text(field) {
      const start = data.readUInt16LE(fields[field]![0])
      return data.toString('utf8', start, data.indexOf(0, start))
    },
  }
}
