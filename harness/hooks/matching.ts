import { UsageError } from '../host/errors.js'
import { ERRNOS, takesErrno } from './calls.js'
import { plainName, type NamedSite } from './names.js'
import { printRule, type FailRule } from './rule.js'

const MOST_LISTED = 20

export function sitesOf({ callee, caller }: FailRule, sites: NamedSite[]): NamedSite[] {
  return sites.filter(
    ({ names, frames }) =>
      names.includes(plainName(callee)) && (!caller || frames.some((frame) => frame.function === caller)),
  )
}

/** What images/hooks is told for a rule. One that fits no call is refused. */
export function ruleCommand(rule: FailRule, sites: NamedSite[]): string {
  const matching = sitesOf(rule, sites)
  const refuse = (problem: string): never => {
    throw new UsageError(`cannot fail "${printRule(rule)}": ${problem}`)
  }
  if (matching.length === 0) {
    const all = [...new Set(sites.map(({ callee, frames }) => `${callee} in ${frames[0].function}`))].sort()
    const near = all.filter((text) =>
      text.split(' in ').some((name) => [rule.callee, rule.caller].includes(name)),
    )
    const listed = near.length > 0 ? near : all
    const more = listed.length > MOST_LISTED ? `, and ${listed.length - MOST_LISTED} more` : ''
    const known = listed.length > 0 ? `. These can: ${listed.slice(0, MOST_LISTED).join(', ')}${more}` : ''
    refuse(`the modules make no such call that can be made to fail${known}`)
  }
  if (rule.errno && !matching.every(({ failing }) => takesErrno(failing)))
    refuse(`${rule.callee}() gives no errno when it fails`)
  const numbers = [rule.nth === 'all' ? 0 : rule.nth, rule.errno ? ERRNOS[rule.errno] : 0]
  return ['fail', ...numbers, ...matching.map(({ slot }) => slot)].join(' ')
}
