// Packets that a module was handed and never freed. The kernel allocated them, so no stack has the module on it.
import type { BuiltModule } from '../kbuild/types.js'
import { functionRange, type KernelMap } from './kernel-map.js'

/** What a module calls to be handed packets. */
export const TAKES_PACKETS =
  /^(nf_register_net_hooks?|dev_add_pack|register_netdev(ice)?|_*rtnl_link_register|xt_register_targets?|inet6?_add_protocol|netdev_rx_handler_register|setup_udp_tunnel_sock|register_qdisc)$/

// TCP and local sockets keep what they have sent for as long as they like, so these are the senders that do not.
const SENDERS =
  'packet_sendmsg packet_snd raw_sendmsg rawv6_sendmsg udp_sendmsg udpv6_sendmsg ping_v4_sendmsg ping_v6_sendmsg'.split(
    ' ',
  )
// The frames of the trace event and of the allocator come first.
const NEAR = 8

type Range = [start: bigint, end: bigint]

const ranges = new WeakMap<KernelMap, { reserving: Range[]; allocating: Range[]; sending: Range[] }>()

export function takesPackets(modules: BuiltModule[]): boolean {
  return modules.some(({ imports }) => imports.some((name) => TAKES_PACKETS.test(name)))
}

/** Whether a slab allocation holds the data of a packet that a program has sent. The skb itself may stay in a cache. */
export function isSentPacket(event: string, stack: bigint[], map: KernelMap): boolean {
  const rangesOf = (...names: string[]): Range[] =>
    names.map((name) => functionRange(map, [name])).filter((range) => range !== undefined)
  if (!ranges.has(map))
    ranges.set(map, {
      reserving: rangesOf('kmalloc_reserve'),
      allocating: rangesOf('__alloc_skb'),
      sending: rangesOf(...SENDERS),
    })
  const { reserving, allocating, sending } = ranges.get(map)!
  const passes = (frames: bigint[], some: Range[]): boolean =>
    frames.some((frame) => some.some(([start, end]) => frame > start && frame <= end))
  const near = stack.slice(0, NEAR)
  const data = event.startsWith('kmalloc') || passes(near, reserving)
  return data && passes(near, allocating) && passes(stack, sending)
}
