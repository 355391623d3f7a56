// How long a batch of sequences may take before the guest counts as hung.
import type { Batch } from '../../../executor/batch.js'
import { runProgram, type ProgramResult } from '../../../executor/run.js'
import type { Guest } from '../../../guest/guest.js'
import { hasStep, weightOf } from '../../../program/sequence.js'
import type { RunOptions } from '../../triage/symptom.js'

// The program ends each call that blocks, so this is for a kernel that has stopped running it.
const SEQUENCE_SECONDS = 30
// The same while a symptom is cut down, for each second of patience.
const SECONDS_IN_A_TRIAL = 8
// After which images/syscall/race/race.c begins no more orders of a race.
const RACE_SECONDS = 10
// A workload's commands run twice before any is held, and once more in the last order.
const RUNS_OF_A_COMMAND = 3

export async function runBatch(
  vm: Guest,
  { sequences, calls }: Batch,
  options: RunOptions,
): Promise<ProgramResult> {
  const { session } = vm
  const weight = sequences.reduce((sum, each) => sum + weightOf(each), 0)
  const least = options.patience
    ? SECONDS_IN_A_TRIAL * options.patience
    : Math.max(SEQUENCE_SECONDS, session.options.timeout)
  if (!hasStep(sequences, 'race'))
    return runProgram(vm, calls, {
      ...options,
      timeout: Math.ceil(least + weight / (options.patience ? 100 : 20)),
    })

  // Nothing tells how many orders a race has, but each says when it has ended.
  const each =
    least + RACE_SECONDS + (hasStep(sequences, 'sh') ? RUNS_OF_A_COMMAND * session.options.timeout : 0)
  let [heard, silent] = [0, 0]
  const watch = setInterval(() => {
    silent = session.witnesses.outputSize === heard ? silent + 1 : 0
    heard = session.witnesses.outputSize
    if (silent === Math.ceil(each)) void session.giveUp('a race', silent)
  }, 1000)
  try {
    return await runProgram(vm, calls, { ...options, timeout: each * (sequences.length + 1) })
  } finally {
    clearInterval(watch)
  }
}
