import type { Line, RawFrame } from './types.js'

// Kernel addresses start with ffff on every architecture here; anything else is user space or a hash.
const CODE =
  /^(?:([\w.$]+)\+0x([0-9a-f]+)\/0x([0-9a-f]+)(?: \[([\w-]+)(?: [0-9a-f]+)?\])?|(?:0x)?(ffff[0-9a-f]{12}))(?=$|,| \(| \w+=)/

/** What can stand before a code address, and whether that address is one to return to. */
const PLACES: [prefix: RegExp, returns: boolean][] = [
  [/^(?:RIP: 0010:|pc : )/, false],
  // The function of a timer or a work item that was freed while it was pending.
  [/^ODEBUG: .+ hint: /, false],
  [/^WARNING: CPU: \d+ PID: \d+ at (?:.+:\d+ )?/, false],
  [/^WARNING: .+:\d+ at (?=\S+, CPU#|\S+ \[\S+\], CPU#)/, false],
  [/^BUG: KFENCE: (?:out-of-bounds|use-after-free|invalid) (?:read|write) in /, false],
  [/^BUG: (?:KASAN|KFENCE): .+? in /, true],
  [/^(?:lr : |caller is |(?:Allocated|Freed) in )/, true],
  [/^.*\)\{.*\}, at: /, true],
  // A call trace, /proc/PID/stack, kmemleak, or alloc_traces with its count.
  [/^\s*(?:\[<[0-9a-f]+>\] |\[<_*ptrval_*>\] |\d+ (?=.* age=))?/, true],
]

const OLD_SLUB = /^INFO: (?=Allocated in |Freed in |Slab 0x)/
const MAIN_STACK = /^(?:$|Call [Tt]race:|stack backtrace:|CPU: \d|WARNING: |BUG[: ]|Slab 0x)/

/** The code addresses in a report or a stack listing, in order, without the unwinder's `?` guesses. */
export function parseFrames(lines: Line[]): RawFrame[] {
  const frames: RawFrame[] = []
  // The frame that a title or a heading names can come again, with the registers or in the trace below.
  const announced = new Set<string>()
  let stack: string | undefined
  const texts = lines
    .filter((line) => !line.action && !line.facility)
    .map((line) => line.text.trimEnd().replace(OLD_SLUB, ''))
  for (const [index, text] of withCertainCallers(texts).entries()) {
    const previous = texts[index - 1] ?? ''
    stack = MAIN_STACK.test(text) ? undefined : (heading(text) ?? stack)
    const frame = isMisleading(text, previous) ? undefined : parseFrame(text)
    const name = heldLock(text, previous) ?? stack
    if (!frame) continue

    const key = `${name} ${frame.symbol} ${frame.offset} ${frame.module} ${frame.address}`
    if (announced.has(key)) continue
    if (!frame.returns || /^(?:Allocated|Freed) in /.test(text)) announced.add(key)
    frames.push(name ? { ...frame, stack: name } : frame)
  }
  return frames
}

/** The address that an oops could not reach, where that lies in the kernel's half. */
export function faultingAddress(title: string): bigint | undefined {
  const address = /^(?:BUG: u|U)nable to handle .+ address:? (ffff[0-9a-f]{12})$/.exec(title)?.[1]
  return address ? BigInt(`0x${address}`) : undefined
}

// A function that has put nothing on the stack hides its caller from the unwinder, which then offers it as a guess:
// one that has only just been entered, one of KASAN's checks, or an address that holds no kernel code at all.
function withCertainCallers(texts: string[]): string[] {
  let frameless = false
  return texts.map((text) => {
    if (text.startsWith('RIP: 0010:'))
      frameless = /:(?:0x(?!ffff)[0-9a-f]+$|__asan_(?:load|store)|\S+\+0x0\/)/.test(text)
    if (!frameless || !/^ (?:\? )?[\w.$]+\+0x/.test(text)) return text
    frameless = false
    return text.replace('? ', '')
  })
}

function parseFrame(text: string): RawFrame | undefined {
  for (const [prefix, returns] of PLACES) {
    const before = prefix.exec(text)
    const code = before && CODE.exec(text.slice(before[0].length))
    if (!code) continue
    const [, symbol, offset = '', size = '', module, address] = code
    if (address) return { address: BigInt(`0x${address}`), returns }
    const frame = { symbol, offset: parseInt(offset, 16), size: parseInt(size, 16), returns }
    return module ? { ...frame, module } : frame
  }
  return undefined
}

function isMisleading(text: string, previous: string): boolean {
  // KASAN names data in the same notation, and lockdep starts a line with a lock's address.
  if (/(?:belongs to the variable| in frame):$/.test(previous)) return true
  // After an oops, x86 repeats the registers of the first oops since boot, which may be another one.
  if (previous.startsWith('---[ end trace ') && text.startsWith('RIP: ')) return true
  if (/^\s*ffff[0-9a-f]{12}\b/.test(text) && !text.includes(', at: ')) return true
  // arm64's link register names the caller of a leaf function. Within the same function it is stale.
  return text.startsWith('lr : ') && previous.startsWith(`pc : ${text.slice(5).split('+')[0]}+`)
}

function heading(text: string): string | undefined {
  const owner = /^([Aa]llocated|[Ff]reed) (?:by task |in .* pid=)(\d+)/.exec(text)
  if (owner) return `${/^a/i.test(text) ? 'Allocated' : 'Freed'} by task ${owner[2]}`
  const link = /^-> #(\d+) \((.+)\)\{/.exec(text)
  if (link) return `Lock #${link[1]} (${link[2]})`
  return /^[\s.]*(.+ (?:at|work creation)):$/.exec(text)?.[1]
}

/** The heading for the place where lockdep says that a lock was taken, unless it is being taken now. */
function heldLock(text: string, previous: string): string | undefined {
  if (!text.includes(', at: ') || /(?:trying to [\w ]+|takes):$/.test(previous)) return undefined
  const name = /\((.+)\)\{/.exec(text)?.[1]
  return name && `Holding ${name}`
}
