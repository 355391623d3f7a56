// How long a batch of sequences may be silent before the guest counts as hung.
import type { Batch } from '../../../executor/batch.js'
import { runProgram, type ProgramResult, type Shell } from '../../../executor/run.js'
import type { Guest } from '../../../guest/guest.js'
import { commandName } from '../../../guest/shell.js'
import { hasStep, weightOf } from '../../../program/sequence.js'
import type { RunOptions } from '../../triage/symptom.js'

// The program ends each call that blocks, so this is for a kernel that has stopped running it.
const SEQUENCE_SECONDS = 30
// The same while a symptom is cut down, for each second of patience.
const SECONDS_IN_A_TRIAL = 8
// A sequence whose calls are slow, but do return, may take so many times as long.
const SILENCES_IN_A_BUDGET = 2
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
  if (!hasStep(sequences, 'race')) {
    const silence = Math.ceil(least + weight / (options.patience ? 100 : 20))
    const budget = SILENCES_IN_A_BUDGET * silence
    const timeout = (budget + silence) * (sequences.length + 1)
    return runProgram(heeding(vm, silence), calls, { ...options, budget, timeout })
  }

  // Nothing tells how many orders a race has, but each says when it has ended.
  const each =
    least + RACE_SECONDS + (hasStep(sequences, 'sh') ? RUNS_OF_A_COMMAND * session.options.timeout : 0)
  const timeout = each * (sequences.length + 1)
  return runProgram(heeding(vm, Math.ceil(each), 'a race'), calls, { ...options, timeout })
}

/** A shell whose commands count as hung once they have printed nothing for so many seconds. */
function heeding(vm: Guest, seconds: number, what?: string): Shell {
  const { session } = vm
  return {
    async run(command, options) {
      let [heard, silent] = [0, 0]
      const watch = setInterval(() => {
        silent = session.witnesses.outputSize === heard ? silent + 1 : 0
        heard = session.witnesses.outputSize
        if (silent === seconds) void session.giveUp(what ?? commandName(command), seconds)
      }, 1000)
      try {
        return await vm.run(command, options)
      } finally {
        clearInterval(watch)
      }
    },
  }
}
