import { ratios, sorted, type FileTotals, type Totals } from './totals.js'

/** A tracefile, as genhtml, editors and coverage services read it. */
export function formatLcov(totals: Totals): string {
  return sorted(totals)
    .flatMap(([file, sum]) => record(file, sum))
    .map((row) => `${row}\n`)
    .join('')
}

function record(file: string, sum: FileTotals): string[] {
  const { lines, branches, functions } = ratios([sum])
  return [
    'TN:',
    `SF:${file}`,
    ...sorted(sum.functions).map(([name, { line }]) => `FN:${line},${name}`),
    ...sorted(sum.functions).map(([name, { count }]) => `FNDA:${count},${name}`),
    `FNF:${functions.found}`,
    `FNH:${functions.hit}`,
    ...sorted(sum.lines).flatMap(([number, line]) =>
      sorted(line.branches).flatMap(([, taken], block) =>
        taken.map((count, index) => `BRDA:${number},${block},${index},${line.count > 0 ? count : '-'}`),
      ),
    ),
    `BRF:${branches.found}`,
    `BRH:${branches.hit}`,
    ...sorted(sum.lines).map(([number, { count }]) => `DA:${number},${count}`),
    `LF:${lines.found}`,
    `LH:${lines.hit}`,
    'end_of_record',
  ]
}
