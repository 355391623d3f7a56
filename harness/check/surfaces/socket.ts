import { groupBy } from '../../host/group-by.js'
import { NO_COMMAND } from './file.js'
import { after, named, scripted } from './script.js'
import { registeredBy, type Surface, type Script } from './surface.js'

// By their numbers.
const TYPES = ['', 'stream', 'dgram', 'raw', 'rdm', 'seqpacket']
const [INET, INET6] = ['2', '10']
const LEVELS: Record<string, number> = { [INET]: 0, [INET6]: 41 }
const MOST_OPTIONS = 16
// Port 40001 of the loopback address, in the network's byte order.
const ADDRESSES: Record<string, string> = {
  [INET]: '16 0=2:2 2=0x419c:2 4=0x100007f',
  [INET6]: '28 0=10:2 2=0x419c:2 20=0x1000000',
}

/** A family of the module's own, a protocol that it adds to IP, or options that it adds to every IP socket. */
export const socket: Surface = scripted({
  serves: /^(sock_register|proto_register|inet6?_register_protosw|nf_register_sockopt)$/,
  find(added) {
    const protocols = (symbol: RegExp, family: string): [string, Script][] =>
      registeredBy(added, symbol).map(([type, protocol]) => [
        family,
        socketScript([`socket ${TYPES[Number(type)]} ${family} ${protocol}`], family),
      ])
    const scripts = [
      ...registeredBy(added, /^sock_register$/).map(([family]): [string, Script] => [
        family!,
        socketScript(
          ['dgram', 'stream', 'raw', 'seqpacket', 'rdm'].map((type) => `socket ${type} ${family} 0`),
          family!,
        ),
      ]),
      ...protocols(/^inet_register_protosw$/, INET),
      ...protocols(/^inet6_register_protosw$/, INET6),
      ...registeredBy(added, /^nf_register_sockopt$/).flatMap(optionsScript),
    ]
    return groupBy(scripts, ([family]) => family).map((alike) => {
      const [[family, { held }]] = alike
      const all = (part: 'programs' | 'seeds' | 'plans'): string[][] =>
        alike.flatMap(([, each]) => each[part] ?? [])
      const script = { programs: all('programs'), seeds: all('seeds'), plans: all('plans'), held }
      return named(`socket family ${family}`, script, ADDRESSES[family] ? { setUp: 'ip link set lo up' } : {})
    })
  },
})

function socketScript(openers: string[], family: string): Script {
  const address = ADDRESSES[family] ?? `32 0=${family}:2`
  const [bind, connect, sendto] = [`bind ${address}`, `connect ${address}`, `sendto ${address}`]
  const singles = [
    ...[bind, connect, sendto, 'names', 'listen 1', 'receive 64', 'write 64 0=0', 'poll', 'shutdown 2'],
    `setsockopt ${NO_COMMAND} ${NO_COMMAND} 4 0=1`,
    `getsockopt ${NO_COMMAND} ${NO_COMMAND} 64`,
    `ioctl ${NO_COMMAND} buffer`,
    ['mmap 4096', 'touch'],
  ]
  const talk = ['write "abc\\n"', 'poll', 'receive peek 2', 'receive 64', 'names']
  const sizes = [0, 1, 2, 8, 16, 128]
  return {
    programs: openers.flatMap((open) =>
      after(
        open,
        ...singles,
        [bind, sendto, 'receive 64', connect, ...talk, 'shutdown 2'],
        [bind, 'listen 1', open, connect, 'write "abc\\n"', 'file 1', 'accept', 'read 64', ...talk],
      ),
    ),
    seeds: after(openers[0]!, ...singles),
    plans: openers.flatMap((open) =>
      after(
        open,
        ...['bind', 'connect', 'sendto'].map((verb) => sizes.map((size) => `${verb} ${size} 0=${family}:2`)),
        [bind, bind, connect, connect, 'accept', 'receive errors 64', 'splice 64'],
        [
          bind,
          connect,
          ...[0, 1, 4097, 70_000].flatMap((size) => [`write ${size}`, 'receive 1', `read ${size}`]),
        ],
        [
          bind,
          connect,
          'write 16 null',
          'write 16',
          'read 16 null',
          'write 16',
          'mmap 4096',
          'close',
          'touch',
        ],
      ),
    ),
    held: { opening: [...openers.slice(0, 1), bind], racing: [connect, 'write 16', 'receive 16'] },
  }
}

function optionsScript([family = '', ...limits]: string[]): [string, Script][] {
  const [firstSet = 0, endSet = 0, firstGet = 0, endGet = 0] = limits.map(Number)
  const steps = (verb: string, first: number, end: number): string[] =>
    Array.from({ length: Math.min(end - first, MOST_OPTIONS) }, (_, index) => first + index).flatMap(
      (option) => [0, 4, 256].map((size) => `${verb} ${LEVELS[family]} ${option} ${size}`),
    )
  const all = [...steps('setsockopt', firstSet, endSet), ...steps('getsockopt', firstGet, endGet)]
  return family in LEVELS ? [[family, { programs: after(`socket dgram ${family} 0`, ...all) }]] : []
}
