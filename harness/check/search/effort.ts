import { readConfig } from '../../kernel/config.js'
import type { Kernel } from '../../kernel/kernel.js'
import type { Search } from './search.js'

/** How long `kmodrig fuzz` goes on. */
export interface Fuzzing {
  seconds: number
  /** As `performance.now()` counts. It is set when the search begins. */
  until?: number
  lanes: number
}

// Lanes are not the host's cores, or another machine would find other things.
const EFFORTS = {
  brief: { lanes: 1, budget: 30_000, patience: 3000, rounds: 1, seconds: 10 },
  usual: { lanes: 2, budget: 100_000, patience: 20_000, rounds: 3, seconds: 30 },
  exhaustive: { lanes: 2, budget: 500_000, patience: 300_000, rounds: 16, seconds: 120 },
}
const FUZZING = { budget: 400_000, patience: 400_000, seconds: 60 }
// A call takes about so many times as long under KASAN and lockdep.
const SANITIZED = 6

/** Goes on until a round has left nothing to explore, or the rounds are used up. Gives whether it was the former. */
export async function searchForCheck(
  search: Search,
  depth: keyof typeof EFFORTS,
  kernel: Kernel,
  late: () => boolean,
): Promise<boolean> {
  const { rounds, ...effort } = scaled(EFFORTS[depth], kernel)
  for (let round = 0; round < rounds && !late() && !search.slow; round++) {
    await search.round({ ...effort, seed: 1 + round * effort.lanes })
    if (search.unexplored === 0 && (depth !== 'exhaustive' || round > 0)) return true
  }
  return false
}

/** Each machine of a matrix takes another way. `afterRound` gets its turn between the rounds. */
export async function searchUntil(
  searches: Search[],
  fuzzing: Fuzzing,
  kernel: Kernel,
  afterRound: (search: Search) => Promise<void>,
): Promise<void> {
  const { lanes, seconds } = fuzzing
  const until = (fuzzing.until = performance.now() + 1000 * seconds)
  for (let round = 0; round === 0 || performance.now() < until; round++) {
    // The modules as the user loads them get three rounds in four.
    const search = (round % 4 === 1 && searches[1]) || searches[0]!
    await search.round({ ...scaled(FUZZING, kernel), lanes, seed: Math.floor(Math.random() * 2 ** 48) })
    await afterRound(search)
  }
}

function scaled<T extends { budget: number; patience: number }>(effort: T, kernel: Kernel): T {
  const by = readConfig(kernel).has('CONFIG_KASAN') ? SANITIZED : 1
  return { ...effort, budget: Math.ceil(effort.budget / by), patience: Math.ceil(effort.patience / by) }
}
