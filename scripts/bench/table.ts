export function heading(machine: string): void {
  console.log(`${machine}\n\n| measure | median (least to most) | ratio |\n| --- | --- | --- |`)
}

/** Each value is set against the one that was measured in the same round, and the ratio is the median of those. */
export function row(name: string, values: number[], against?: number[], unit = 'ms'): void {
  const round = (value: number): string => Number(value.toPrecision(3)).toLocaleString('en')
  const range = values.length > 1 ? ` (${round(Math.min(...values))} to ${round(Math.max(...values))})` : ''
  const ratio = against ? fraction(median(values.map((value, index) => value / against[index]!))) : ''
  console.log(`| ${name} | ${round(median(values))} ${unit}${range} | ${ratio} |`)
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2
}

function fraction(ratio: number): string {
  return ratio <= 0.5 ? `1/${Number((1 / ratio).toPrecision(3))}` : `${Number(ratio.toFixed(2))}×`
}
