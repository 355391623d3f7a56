import { family, type Step } from '../../program/sequence.js'
import { DEVICE_PACKETS } from './packets.js'
import { eachAfter, type Surface, type Target } from './surface.js'
import { limitsOf, type PlanOptions } from './values.js'

// Those of ETHTOOL_G*, which only ask.
const ETHTOOL = [0x1, 0x3, 0x4, 0x5, 0x7, 0xa, 0xe, 0x10, 0x12, 0x1b, 0x1d, 0x37, 0x3c, 0x41, 0x4c]

export const network: Surface = {
  find: ({ links }) =>
    links.flatMap((link) => {
      const path = /^\/sys\/class\/net\/([^/]+)$/.exec(link)?.[1]
      return path ? { path, readable: true, writable: true, likeness: path.replace(/\d+/g, '') } : []
    }),
  plan: planNetwork,
  seeds: ({ path }) =>
    eachAfter(
      family('open', `interface ${path}`),
      ['up', 'send 60'],
      ['up', 'packet udp 80'],
      ['up', 'packet ipv6 tcp 100'],
      'mtu 1400',
      ['up', 'down'],
    ),
  mostAlike: 1,
}

function planNetwork({ path }: Target, { module, injecting, exhaustive }: PlanOptions): Step[][] {
  const { rounds } = limitsOf(exhaustive)
  const device = family('open', `interface ${path}`)
  const sends = family(
    'send',
    ...[0, 1, 13, 14, 15, 34, 60, 1514, 1515, 9000, 65_000].map((size) => `send ${size}`),
  )
  const [up, down] = [family('up', 'up'), family('up', 'down')]
  return [
    [...device, ...sends, ...up, ...sends, ...down, ...up, ...sends, ...down],
    [
      ...device,
      ...up,
      ...[0, 1, 68, 9000, 65_535, 0x7fffffff, 1500].flatMap((mtu) => [
        ...family('mtu', `mtu ${mtu}`),
        ...sends.slice(-3),
      ]),
      ...down,
    ],
    [...device, ...up, ...family('packet', ...DEVICE_PACKETS), ...down],
    [...device, ...family('ethtool', ...ETHTOOL.map((command) => `ethtool 0x${command.toString(16)}`))],
    [...device, ...up, ...family('together', `together ${rounds}`, 'send 60', 'send 1514')],
    [...device, ...family('together', `together ${Math.ceil(rounds / 10)}`, 'up', 'send 60', 'down')],
    ...(injecting ? [[...device, ...family('failing', 'failing', 'up', 'failing', 'send 60', 'down')]] : []),
    ...(module ? [[...device, ...up, ...family('rmmod', 'send 60', `rmmod ${module}`, 'send 60')]] : []),
  ]
}
