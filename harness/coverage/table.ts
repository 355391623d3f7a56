import { columns } from '../host/columns.js'
import { displayPath } from '../host/paths.js'
import { ratios, sorted, type FileTotals, type Ratio, type Totals } from './totals.js'

const MOST_RANGES = 8

/** A row for each file, and one for all of them where there are several. */
export function formatTable(totals: Totals): string {
  const rows = sorted(totals).map(([file, sum]) => [displayPath(file), ...figures([sum]), missed(sum)])
  if (totals.size > 1) rows.push(['all files', ...figures([...totals.values()])])
  return columns([['file', 'lines', 'branches', 'lines not run'], ...rows])
}

function figures(files: FileTotals[]): string[] {
  const { lines, branches } = ratios(files)
  return [percent(lines), percent(branches)]
}

// Rounded down, so that 100% means all.
function percent({ hit, found }: Ratio): string {
  return found === 0 ? '-' : `${(Math.floor((hit * 1000) / found) / 10).toFixed(1)}% (${hit}/${found})`
}

/** Ranges run on over lines that hold no code. */
function missed({ lines }: FileTotals): string {
  const ranges: [first: number, last: number][] = []
  let open = false
  for (const [number, { count }] of sorted(lines)) {
    if (count === 0 && open) ranges.at(-1)![1] = number
    else if (count === 0) ranges.push([number, number])
    open = count === 0
  }
  const shown = ranges
    .slice(0, MOST_RANGES)
    .map(([first, last]) => (first === last ? first : `${first}-${last}`))
  return shown.join(', ') + (ranges.length > MOST_RANGES ? ` and ${ranges.length - MOST_RANGES} more` : '')
}
