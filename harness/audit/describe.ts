import type { Failure, Frame } from '../guest/link/failure.js'
import type { Guest } from '../guest/guest.js'
import { groupBy } from '../host/group-by.js'
import { pageSize, readConfig } from '../kernel/config.js'
import { callee, callKey, framesOf, type Allocation } from './allocation.js'
import type { Remains } from './audit.js'
import { callSites } from './call-sites.js'
import { TAKES_PACKETS } from './packets.js'
import { takersOf, type Surplus } from './references.js'

const VMALLOC = /^__get_vm_area_node/

/** One failure for each line of the module whose memory was never freed. */
async function describeLeaks(vm: Guest, leaked: Allocation[], cycles: number): Promise<Failure[]> {
  const areas = leaked.some(isArea) ? await vm.sh('cat /proc/vmallocinfo') : ''
  const failures = groupBy(leaked, callKey).map(async (group): Promise<Failure> => {
    const [first] = group
    const calls = new Set(group.map(({ call }) => call)).size
    const bytes =
      areaBytes(areas, group, pageSize(readConfig(vm.kernel))) ||
      group.reduce((sum, each) => sum + each.bytes, 0)
    const counts = `${calls} ${calls === 1 ? 'call' : 'calls'}${cycles > 1 ? ` in ${cycles} loads` : ''}`
    const stack = first.helpers.map((name) => `  ${name}`)
    const frames = await framesOf(first, vm.modules)
    return atItsLine({
      kind: 'leak',
      message: `leak: ${bytes === 1 ? '1 byte' : `${bytes} bytes`} from ${callee(first, frames)} ${bytes === 1 ? 'was' : 'were'} never freed (${counts})`,
      frames,
      detail: first.direct ? undefined : ['Allocated within the kernel at:', ...stack].join('\n'),
    })
  })
  return Promise.all(failures)
}

/** What was left registered, and then each line that leaked. */
export async function describeRemains(vm: Guest, remains: Remains, loads = 1): Promise<Failure[]> {
  const { leftovers, leaked, held, packets, surplus } = remains
  const registered = leftovers.length > 0 ? [await describeLeftovers(vm, leftovers, held)] : []
  const lost = packets > 0 ? [await describePackets(vm, packets)] : []
  const kept = await Promise.all(surplus.slice(0, 1).map((each) => describeSurplus(vm, each)))
  return [...registered, ...(await describeLeaks(vm, leaked, loads)), ...lost, ...kept]
}

async function describeSurplus(vm: Guest, { device, more }: Surplus): Promise<Failure> {
  const frames = await callSites(vm, takersOf(device))
  return atItsLine({
    kind: 'leak',
    message: `leak: ${more} references to the ${device} were never put`,
    frames: frames.map((frame) => (frames.length > 1 ? { ...frame, stack: 'One of these calls' } : frame)),
  })
}

export async function describePackets(vm: Guest, count: number): Promise<Failure> {
  const frames = await callSites(vm, TAKES_PACKETS)
  return atItsLine({
    kind: 'leak',
    message: `leak: ${count} packets that the module was handed were never freed`,
    frames: frames.map((frame) => ({ ...frame, stack: 'Where it asked for packets' })),
  })
}

/** There is no test file to point at, so a failure points at its first frame. */
export function atItsLine(failure: Failure): Failure {
  const frame = failure.frames?.find(({ file }) => file)
  return frame ? { ...failure, file: frame.file, line: frame.line } : failure
}

async function describeLeftovers(vm: Guest, names: string[], held: Allocation[]): Promise<Failure> {
  const calls = groupBy(held, callKey).map(async ([first]): Promise<Frame[]> => {
    const frames = await framesOf(first, vm.modules)
    return frames.map((frame) => ({ ...frame, stack: `Not undone, perhaps: ${callee(first, frames)}` }))
  })
  return atItsLine({
    kind: 'leak',
    message: `left registered after the module was gone: ${names.join(', ')}`,
    frames: (await Promise.all(calls)).flat(),
  })
}

function isArea({ direct, helpers }: Allocation): boolean {
  return direct && helpers.some((name) => VMALLOC.test(name))
}

// The trace shows only a vmalloc area's descriptor. Its size is listed with the address of its caller.
function areaBytes(vmallocinfo: string, group: Allocation[], guardPage: number): number {
  const callers = new Set(group.filter(isArea).map(({ places }) => places[0]!.address))
  return Array.from(vmallocinfo.matchAll(/^\S+ +(\d+) (0x[0-9a-f]+)\b/gm))
    .filter(([, , caller]) => callers.has(BigInt(caller!)))
    .reduce((sum, [, size]) => sum + Number(size) - guardPage, 0)
}
