import { adviceFor } from '../../log/advice.js'
import { faultingAddress } from '../../log/frames.js'
import type { Fault, FaultKind, Line } from '../../log/types.js'
import type { Failure } from './failure.js'
import type { Journal } from './journal.js'
import { moduleFrames, variableAt, withUserPaths, type Symbols } from './symbols.js'

// The kernel reports these again and again for one cause, so expecting one allows any number.
const recurring: FaultKind[] = ['slab', 'atomic-sleep', 'hung-task', 'lockup', 'rcu-stall']
// The unwinder's guess at what an earlier call has left on the stack.
const STALE_HOOK = /^ \? \S+ \[kmodrig_hooks\b/

/** Whether a report may come of a hang, and not be its cause: a watchdog's, or the panic that our NMI brings about. */
export function isSymptomOfHang(kind: FaultKind): boolean {
  return ['hung-task', 'lockup', 'rcu-stall', 'panic'].includes(kind)
}

/** Whether the task that caused such a report never runs again. */
export function killsItsTask(kind: FaultKind): boolean {
  return ['oops', 'bug'].includes(kind)
}

/** Sets the faults that happened against the kinds that a scenario expects. */
export function tallyFaults(
  faults: Fault[],
  expected: FaultKind[],
): { unexpected: Fault[]; missing: FaultKind[] } {
  const missing = [...expected]
  // A module's own message must not use up a mention that a real report needs.
  const ordered = [...faults.filter(({ own }) => !own), ...faults.filter(({ own }) => own)]
  const unexpected = ordered.filter(({ kind, own }) => {
    if (!missing.includes(kind)) return !own && !(expected.includes(kind) && recurring.includes(kind))
    missing.splice(missing.indexOf(kind), 1)
    return false
  })
  return { unexpected, missing }
}

/** A fault with the kernel's own report, and the module's frames resolved to source lines. */
export async function describeFault(fault: Fault, log: Journal, symbols: Symbols): Promise<Failure> {
  const report: Line[] = log.lines.slice(fault.start, fault.end).filter((line) => !line.action)
  const address = faultingAddress(fault.title)
  const variable = address === undefined ? [] : await variableAt(address, symbols)
  const text = report.flatMap((line) => (STALE_HOOK.test(line.text) ? [] : line.text)).join('\n')
  const message = [`${fault.kind}: ${fault.title}`, adviceFor(text)].filter(Boolean).join('; ')
  return {
    kind: 'fault',
    fault: fault.kind,
    message: withUserPaths(message, symbols),
    detail: withUserPaths(text, symbols),
    frames: [...(await moduleFrames(report, symbols)), ...variable],
  }
}
