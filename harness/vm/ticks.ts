import type { ProcessMemory } from './process-memory.js'

// More than a guest can count in a week.
const LONGEST_RUN = 2n ** 52n

/**
 * QEMU never lets x86's time stamp counter fall below the highest value that it has given, and no state that it loads
 * holds that value. A rewound guest would find its clock ahead by the length of all earlier scenarios, and in the end
 * set off its watchdogs. This finds the variable, and gives a function that makes it what it is in a new QEMU.
 *
 * It is the first member of `timers_state`. The second has just been loaded with `saved`.
 */
export function findTickLimit(memory: ProcessMemory, saved: bigint): () => void {
  const all = memory.mappings()
  const data = all.findLastIndex(
    ({ file, permissions }) => permissions === 'rw-p' && /\/qemu-(system|kvm)[^/]*$/.test(file),
  )
  // The program's data, and the zeroed variables after it.
  const places =
    data < 0
      ? []
      : all.slice(data, data + 2).filter((each, index) => index === 0 || each.start === all[data]!.end)
  const wanted = Buffer.alloc(8)
  wanted.writeBigInt64LE(saved)

  const found = places.flatMap(({ start, end }) => {
    const bytes = memory.read(start, Buffer.alloc(end - start))
    const addresses: number[] = []
    for (let at = bytes.indexOf(wanted, 8); at >= 0; at = bytes.indexOf(wanted, at + 1)) {
      const highest = bytes.readBigInt64LE(at - 8)
      if (at % 8 === 0 && highest > saved && highest < saved + LONGEST_RUN) addresses.push(start + at - 8)
    }
    return addresses
  })
  if (found.length !== 1) throw new Error("QEMU's time stamp counter was not found")
  return () => memory.write(found[0]!, Buffer.alloc(8))
}
