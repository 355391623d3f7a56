import { after, named, scripted } from './script.js'
import { registeredBy, type Surface } from './surface.js'

const REGISTERS = /^(nf_register_net_hooks?|dev_add_pack|inet6?_add_protocol)$/
const ALL_TYPES = '3'
const IP_TYPES = [ALL_TYPES, '2048', '34525']

/** Packets of these versions of IP and these protocols. The plainest come first, and so are in a finding's steps. */
export function packetsOf(versions = ['ipv4', 'ipv6'], protocols = ['tcp', 'udp', 'icmp']): string[] {
  const shapes: ((header: number) => string)[] = [
    (header) => `${header + 60}`,
    () => '0 "abc\\x0d\\n"',
    // These end with the IP header, and within the next one.
    (header) => `${header}`,
    (header) => `${header + 4}`,
    ...['paged', 'fragmented', 'out', 'forwarded'].map((how) => (header: number) => `${how} ${header + 60}`),
  ]
  const all = shapes.flatMap((shape) =>
    versions.flatMap((version) =>
      protocols.map((protocol) =>
        version === 'ipv6' ? `packet ipv6 ${protocol} ${shape(40)}` : `packet ${protocol} ${shape(20)}`,
      ),
    ),
  )
  return all.filter((step) => !/ipv6 .* forwarded/.test(step))
}

const PACKETS = packetsOf()

/** Those for a device of the module's own, which no route leads to. */
export const DEVICE_PACKETS = PACKETS.filter((step) => !/ (out|forwarded) /.test(step))

/** Netfilter hooks, packet handlers and protocols of IP, all by the loopback device. */
export const packets: Surface = scripted({
  serves: REGISTERS,
  find(added) {
    const types = registeredBy(added, /^dev_add_pack$/).map(([type]) => type!)
    const hooks = registeredBy(added, /^nf_register_net_hooks?$/).length > 0
    const frames = [...new Set(types)]
      .filter((type) => !IP_TYPES.includes(type))
      .flatMap((type) => [`${type} 64`, `${type} 1`, `${type} 0 "abc\\n"`, `paged ${type} 64`])
    // The protocol's number lies at these offsets of the two headers.
    const own = (symbol: RegExp, start: string, header: number, offset: number): string[] =>
      registeredBy(added, symbol).flatMap(([number]) =>
        [`${header + 60}`, `${header + 1}`, `paged ${header + 60}`].map(
          (size) => `${start} ${size} ${offset}=${number}:1`,
        ),
      )
    const steps = [
      ...(hooks || types.some((type) => IP_TYPES.includes(type)) ? PACKETS : []),
      ...frames.map((operands) => `frame ${operands}`),
      ...own(/^inet_add_protocol$/, 'packet', 20, 9),
      ...own(/^inet6_add_protocol$/, 'packet ipv6', 40, 6),
    ]
    const held = { opening: ['interface lo'], racing: steps.slice(0, 6) }
    return steps.length > 0 ? [named('packets', { programs: after('interface lo', ...steps), held })] : []
  },
})
