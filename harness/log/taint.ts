import { faultKinds, type Fault, type FaultKind } from './types.js'

/** The taints that mean a fault: the bit, its letter, the kind that it stands for, and the reports that set it. */
const TAINTS: [bit: number, letter: string, kind: FaultKind, causes: readonly FaultKind[]][] = [
  [7, 'D', 'oops', ['oops', 'bug', 'panic']],
  [5, 'B', 'bug', ['bug', 'slab', 'kasan', 'kfence']],
  [4, 'M', 'bug', ['bug', 'panic']],
  [14, 'L', 'lockup', ['lockup']],
  // Many checks end in a WARN().
  [9, 'W', 'warning', faultKinds],
]

/** A fault for each taint that none of the known reports accounts for. */
export function unexplainedTaints(mask: number, known: Fault[]): Pick<Fault, 'kind' | 'title'>[] {
  return TAINTS.filter(
    ([bit, , , causes]) => mask & (1 << bit) && !known.some(({ kind }) => causes.includes(kind)),
  ).map(([, letter, kind]) => ({
    kind,
    title: `the kernel has tainted itself with ${letter}, and its report is in no form that kmodrig knows`,
  }))
}
