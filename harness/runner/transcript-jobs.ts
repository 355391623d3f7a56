import type { Watched } from '../check/workload.js'
import type { Guest } from '../guest/guest.js'
import type { Failure } from '../guest/link/failure.js'
import { explain } from '../host/errors.js'
import type { LaunchOptions } from '../scenario/boot.js'
import { executeScenario, toFailure } from '../scenario/execute.js'
import { play } from '../scenario/play.js'
import type { ScenarioResult } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'
import { recordedFailures } from '../transcript/recorded-failures.js'
import {
  parseTranscript,
  type Step,
  type Transcript,
  type TranscriptScenario,
} from '../transcript/transcript.js'
import type { Observed } from '../transcript/update.js'
import type { FileListener } from './test-file.js'

export type Job = () => Promise<void>

/** A job for each scenario. With `update`, the file is rewritten once all of them have run, unless one broke. */
export function transcriptJobs(
  transcript: Transcript,
  scenarios: TranscriptScenario[],
  options: RunOptions & LaunchOptions & { update?: boolean },
  listener: FileListener,
): Job[] {
  const { file } = transcript
  const recording = options.update ? new Map<Step, Observed>() : undefined
  const held = new Map<TranscriptScenario, ScenarioResult>()
  return scenarios.map((scenario) => async () => {
    listener.started(scenario.title)
    const playing = (vm: Guest): Promise<Failure[]> => play(vm, file, scenario, recording)
    const leaks = scenario.settings.noLeaks ? await import('../check/workload.js') : undefined
    const watched: Watched = {}
    const result = await executeScenario(
      { ...scenario, file },
      leaks ? (vm) => leaks.watchLeaks(vm, () => playing(vm), watched) : playing,
      {
        ...options,
        adapt: leaks && (await import('../check/needs.js')).watchingMemory,
        onInputs: listener.inputs,
        onNote: listener.note,
        onFailure: listener.failed,
      },
    )
    if (watched.unchecked?.length) result.subtests = [...(result.subtests ?? []), ...watched.unchecked]
    if (!recording) return listener.result(result)
    if (held.set(scenario, result).size < scenarios.length) return
    await rewrite(transcript, recording, held, listener)
    for (const done of held.values()) listener.result(done)
  })
}

async function rewrite(
  transcript: Transcript,
  recording: Map<Step, Observed>,
  results: Map<TranscriptScenario, ScenarioResult>,
  listener: FileListener,
): Promise<void> {
  const { saveTranscript, updateTranscript } = await import('../transcript/update.js')
  const differs = ({ steps }: TranscriptScenario): boolean => {
    const own = steps.flatMap((step) => (recording.has(step) ? [[step, recording.get(step)!] as const] : []))
    return updateTranscript(transcript, new Map(own)) !== transcript.text
  }
  const changed = [...results].filter(([scenario, { outcome }]) => outcome === 'pass' && differs(scenario))
  // A scenario that differs from its file has not passed until the file says the same.
  const refuse = (failure: ScenarioResult['failures'][number], status: ScenarioResult['status']): void => {
    for (const [{ line }, result] of changed) {
      Object.assign(result, {
        outcome: 'fail',
        status,
        failures: [{ ...failure, file: transcript.file, line }],
      })
    }
  }

  if ([...results.values()].some(({ outcome }) => outcome === 'fail')) {
    return refuse(
      {
        kind: 'mismatch',
        message: 'out of date, and not updated because another scenario in the file broke',
      },
      1,
    )
  }
  try {
    const text = updateTranscript(transcript, recording)
    saveTranscript(transcript, text)
    if (text !== transcript.text) listener.rewrote()
    const rewritten = parseTranscript(text, transcript.file).scenarios
    for (const [scenario, result] of changed) {
      const failed = recordedFailures(
        rewritten[transcript.scenarios.indexOf(scenario)]!.steps,
        scenario.steps,
      )
      Object.assign(result, { updated: true, recordedFailures: failed.length > 0 ? failed : undefined })
    }
  } catch (error) {
    refuse(toFailure(error), explain(error).status)
  }
}
