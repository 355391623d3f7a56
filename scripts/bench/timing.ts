/** Several measurements of one thing. */
export interface Sample {
  median: number
  least: number
  most: number
}

export function summarise(values: number[]): Sample {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  const median = (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2
  return { median, least: sorted[0]!, most: sorted.at(-1)! }
}

/** Milliseconds. */
export async function time(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now()
  await work()
  return performance.now() - began
}

export async function repeat(rounds: number, measure: () => Promise<number>): Promise<Sample> {
  const values: number[] = []
  while (values.length < rounds) values.push(await measure())
  return summarise(values)
}
