import { oddSets, validSets } from './netlink-attributes.js'
import { DEVICE_PACKETS } from './packets.js'
import { after, named, scripted } from './script.js'
import { registeredBy, wanting, type Surface } from './surface.js'

const REGISTERS = /^_*rtnl_link_register$/
const STACKS = /^netdev_(upper_dev_link|rx_handler_register)$/

/** The kinds of network device that `ip link add` can make. */
export const link: Surface = scripted({
  serves: REGISTERS,
  async find(added) {
    const stacks = added.modules.some(({ imports }) => imports.some((name) => STACKS.test(name)))
    const setUp = stacks ? await wanting(added, 'dummy') : undefined
    return registeredBy(added, REGISTERS).map(([kind, ...fields]) => {
      const making = (set: string): string => `newlink ${kind} ${stacks ? 'stacked ' : ''}${set}`.trim()
      const changing = (set: string): string => `setlink ${kind} ${set}`.trim()
      const [all = '', ...fewer] = validSets(fields)
      // Many kinds need their first attribute, and refuse some mix of the others.
      const likely = [...new Set([all, ...fewer.slice(0, 2)])].map(making)
      const use = ['getlink', 'up', 'send 60', 'packet udp 64', 'mtu 1400', changing(all), 'down']
      const script = {
        programs: [
          ...likely.map((open) => [open, ...use]),
          ...fewer.slice(2, 12).map((set) => [making(set)]),
        ],
        seeds: after(making(all), 'getlink', ['up', 'send 60'], changing(all)),
        plans: [
          ...oddSets(fields.slice(0, 4)).map((set) => [making(set), 'getlink']),
          ...likely.map((open) => [
            open,
            'up',
            ...DEVICE_PACKETS,
            ...[...fewer, ...oddSets(fields)].map(changing),
          ]),
        ],
        held: { opening: [...likely.slice(-1), 'up'], racing: ['send 60', 'getlink'] },
      }
      return named(`link type ${kind}`, script, { setUp })
    })
  },
})
