// The text of `@fail`. Nothing here does I/O.
import { UsageError } from '../host/errors.js'
import { ERRNOS } from './calls.js'

/** Which call of the module's is to fail. */
export interface FailRule {
  callee: string
  caller?: string
  /** Counts from 1 among the calls that match. */
  nth: number | 'all'
  errno?: string
}

export const RULE_USAGE = 'FUNCTION [in CALLER] [nth=N] [errno=NAME]'

export function parseRule(text: string): FailRule {
  const [, callee, caller, rest = ''] =
    /^\s*(\w+)(?:\(\))?(?:\s+in\s+(\w+)(?:\(\))?)?(\s.*)?$/.exec(text) ?? []
  if (!callee) throw new UsageError(`expected ${RULE_USAGE}, got "${text}"`)
  const rule: FailRule = { callee, ...(caller && { caller }), nth: 1 }
  for (const word of rest.match(/\S+/g) ?? []) {
    const [, key, value = ''] = /^(nth|errno)=-?(.*)$/.exec(word) ?? []
    if (!key) throw new UsageError(`expected ${RULE_USAGE}, got "${word}" in it`)
    if (key === 'nth' && !/^nth=([1-9]\d{0,8}|all)$/.test(word))
      throw new UsageError(`expected a whole number above 0 or "all" for nth, got "${word}"`)
    if (key === 'errno' && !Object.hasOwn(ERRNOS, value))
      throw new UsageError(`expected a name such as EBUSY for errno, got "${value}"`)
    if (key === 'errno') rule.errno = value
    else rule.nth = value === 'all' ? value : Number(value)
  }
  return rule
}

export function printRule({ callee, caller, nth, errno }: FailRule): string {
  return [callee, caller && `in ${caller}`, nth !== 1 && `nth=${nth}`, errno && `errno=${errno}`]
    .filter(Boolean)
    .join(' ')
}
