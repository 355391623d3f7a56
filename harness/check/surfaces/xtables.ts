import { groupBy } from '../../host/group-by.js'
import { packetsOf } from './packets.js'
import { after, named, scripted } from './script.js'
import { registeredBy, wanting, type Additions, type Found, type Surface } from './surface.js'

// In the order of their hooks' numbers.
const CHAINS = ['prerouting', 'input', 'forward', 'output', 'postrouting']
// Every packet that we send passes the first of these, or else the second.
const BEST_FIRST = ['input', 'output', 'prerouting', 'postrouting', 'forward']
const VERSIONS: Record<string, string[]> = { 0: ['ipv4', 'ipv6'], 2: ['ipv4'], 10: ['ipv6'] }
const PROTOCOLS: Record<string, string> = { 1: 'icmp', 6: 'tcp', 17: 'udp', 58: 'icmp' }

/** Matches and targets of iptables. Each gets a rule, and packets that meet it. */
export const xtables: Surface = scripted({
  serves: /^xt_register_(match|target)/,
  find: async (added) => [...(await findKind(added, 'match')), ...(await findKind(added, 'target'))],
})

async function findKind(added: Additions, verb: string): Promise<Found[]> {
  const alike = groupBy(registeredBy(added, new RegExp(`^xt_register_${verb}`)), ([name]) => name)
  const found = alike.map(async (rows): Promise<Found> => {
    const rules = rows.flatMap((row) => rulesFor(verb, row))
    const path = `xtables ${verb} ${rows[0][0]}`
    if (rules.length === 0)
      return named(path, { programs: [] }, { unusable: 'it is for neither IPv4 nor IPv6' })
    const script = {
      // Its data is a guess, and most refuse zeroes or ones.
      programs: rules.flatMap(({ open, steps }) => [[open, ...steps.slice(0, 1)], [`${open} all=1`]]),
      seeds: rules.flatMap(({ open, steps }) => after(open, ...steps)),
      plans: rules.flatMap(({ open, all }) =>
        [open, `${open} all=1`].map((each) => [each, 'repeat 3', ...all]),
      ),
      held: { opening: [rules[0]!.open], racing: rules[0]!.steps },
    }
    return named(path, script, { setUp: await wanting(added, ...rules.flatMap(({ needs }) => needs)) })
  })
  return Promise.all(found)
}

function rulesFor(
  verb: string,
  [name, revision, family = '', size, hooks, number = '', own]: string[],
): { open: string; steps: string[]; all: string[]; needs: string[] }[] {
  // This table has every chain.
  const table = own || 'mangle'
  const allowed = (chain: string): boolean =>
    (hooks === '0' || Boolean(Number(hooks) & (1 << CHAINS.indexOf(chain)))) &&
    (table !== 'raw' || /^(pre|out)/.test(chain))
  const protocol = PROTOCOLS[number]
  return (VERSIONS[family] ?? []).map((version) => {
    const words = [version === 'ipv6' && version, protocol, BEST_FIRST.find(allowed)].filter(Boolean)
    const all = packetsOf([version], protocol ? [protocol] : undefined)
    const prefix = version === 'ipv6' ? 'ip6' : 'ip'
    return {
      open: `${verb} ${name} ${table} ${words.join(' ')} ${revision} ${Math.max(0, Number(size))}`,
      steps: all.filter((step) => / (tcp|udp|icmp) (80|100)$|tcp (paged|out|[24]4)/.test(step)),
      all,
      needs: [`${prefix}_tables`, `${prefix}table_${table}`],
    }
  })
}
