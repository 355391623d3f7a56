/** Milliseconds. */
export async function time(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now()
  await work()
  return performance.now() - began
}

/** Takes each measurement once in every round, so that a machine whose speed drifts treats them alike. */
export async function inTurn<Name extends string>(
  rounds: number,
  measures: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number[]>> {
  const values = {} as Record<Name, number[]>
  for (let round = 0; round < rounds; round++)
    for (const name of Object.keys(measures) as Name[]) (values[name] ??= []).push(await measures[name]())
  return values
}
