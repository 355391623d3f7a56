// Reads and edits QEMU's migration stream. A device's section is: a type byte, its number (4 bytes), its name with
// the length before it, its instance and version (4 each), its fields, and a footer of one byte and the number again.
const FIRST_PART = 0x01
const SECTION = 0x04
const DESCRIPTION = 0x06
const FOOTER = 0x7e
// QEMU's notes to itself among a CPU's pending interrupts.
const NOT_INTERRUPTS = 0x05

interface Section {
  start: number
  fields: number
}

/**
 * Whether every CPU sleeps with no interrupt pending. Only then can `cpu_common`, which holds those two facts, be left
 * out: a reset, which comes before each load, leaves the CPUs like that, except that the first one wakes.
 */
export function isAtRest(state: Buffer, cpus: number): boolean {
  return cpuSections(state, cpus).every(
    (section) =>
      section &&
      state.readUInt32BE(section.fields) === 1 &&
      (state.readUInt32BE(section.fields + 4) & ~NOT_INTERRUPTS) === 0 &&
      state[section.fields + 8] === FOOTER,
  )
}

/** A state at rest as a reset leaves it, so that a new QEMU and a rewound one start alike. An idle loop takes that. */
export function withFirstCpuAwake(state: Buffer, cpus: number): Buffer {
  const edited = Buffer.from(state)
  for (const [index, section] of cpuSections(state, cpus).entries())
    edited.writeBigUInt64BE(index === 0 ? 0n : 1n << 32n, section!.fields)
  return edited
}

/**
 * A state at rest, cut down to what a rewind loads. It lacks `cpu_common`, whose load is what makes QEMU drop its
 * translations, and the stream's description of itself. The machine's other memories stay only if a guest can write them.
 */
export function forRewind(state: Buffer, cpus: number, writableMemories: boolean): Buffer {
  const cuts = (cpuSections(state, cpus) as Section[]).map(
    ({ start, fields }) => [start, fields + 8 + 5] as const,
  )
  const memories = state.indexOf('\x03ram\0\0\0\0') - 5
  if (!writableMemories && state[memories] === FIRST_PART) {
    // The devices follow the memories' last footer. Which comes first varies: QEMU 11 puts the APIC before the timer.
    const border = Buffer.from([FOOTER, ...state.subarray(memories + 1, memories + 5), SECTION])
    const footer = state.lastIndexOf(border, findSection(state, 'timer', 0)?.start ?? 0)
    if (footer > memories) cuts.push([memories, footer + 5])
  }
  const description = state.lastIndexOf('{"page_size"') - 5
  const described = state[description] === DESCRIPTION
  if (described) cuts.push([description, state.length])

  cuts.sort(([a], [b]) => a - b)
  const kept = [0, ...cuts.map(([, end]) => end)].map((start, index) =>
    state.subarray(start, cuts[index]?.[0]),
  )
  return Buffer.concat([...kept, Buffer.from(described ? [DESCRIPTION, 0, 0, 0, 0] : [])])
}

/** The count that the emulated time stamp counter goes on from. */
export function savedTicks(state: Buffer): bigint | undefined {
  const timer = findSection(state, 'timer', 0)
  return timer && state.readBigInt64BE(timer.fields)
}

function cpuSections(state: Buffer, cpus: number): (Section | undefined)[] {
  return Array.from({ length: cpus }, (_, index) => findSection(state, 'cpu_common', index))
}

function findSection(state: Buffer, name: string, instance: number): Section | undefined {
  const label = Buffer.from([name.length, ...Buffer.from(name), 0, 0, 0, instance])
  const at = state.lastIndexOf(label)
  return state[at - 5] === SECTION ? { start: at - 5, fields: at + label.length + 4 } : undefined
}
