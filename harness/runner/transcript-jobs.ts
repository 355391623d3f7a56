import type { WorkloadAudit } from '../check/workload.js'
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
import type { Observed, RemovedLine } from '../transcript/update.js'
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
    const learnt: WorkloadAudit = {}
    const result = await executeScenario(
      { ...scenario, file },
      leaks ? (vm) => leaks.auditWorkload(vm, () => playing(vm), learnt) : playing,
      {
        ...options,
        adapt: leaks && (await import('../audit/watching.js')).watchingMemory,
        onInputs: listener.inputs,
        onNote: listener.note,
        onFailure: listener.failed,
      },
    )
    if (learnt.unchecked?.length) result.subtests = [...(result.subtests ?? []), ...learnt.unchecked]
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
  const { removedLines, saveTranscript, updateTranscript } = await import('../transcript/update.js')
  const { file } = transcript
  const seenIn = ({ steps }: TranscriptScenario): Map<Step, Observed> =>
    new Map(steps.flatMap((step) => (recording.has(step) ? [[step, recording.get(step)!] as const] : [])))
  // A scenario that differs from its file has not passed until the file says the same.
  const refuse = (result: ScenarioResult, failures: Failure[], status: ScenarioResult['status']): void => {
    const placed = failures.map((failure) => ({ ...failure, file, line: failure.line ?? result.line }))
    Object.assign(result, { outcome: 'fail', status, failures: placed })
  }

  const changed: { scenario: TranscriptScenario; result: ScenarioResult; removed: RemovedLine[] }[] = []
  for (const [scenario, result] of results) {
    try {
      if (result.outcome !== 'pass' || updateTranscript(transcript, seenIn(scenario)) === transcript.text)
        continue
      const removed = removedLines(transcript, seenIn(scenario))
      const typos = removed.flatMap(({ line, text, typo }): Failure[] =>
        typo
          ? [
              {
                kind: 'mismatch',
                line,
                message: `not updated, so as not to lose "${text}"`,
                detail: `${typo}; correct it or delete it`,
              },
            ]
          : [],
      )
      if (typos.length > 0) refuse(result, typos, 2)
      else changed.push({ scenario, result, removed })
    } catch (error) {
      refuse(result, [toFailure(error)], explain(error).status)
    }
  }

  if ([...results.values()].some(({ outcome }) => outcome === 'fail')) {
    const message = 'out of date, and not updated because another scenario in the file broke'
    for (const { result } of changed) refuse(result, [{ kind: 'mismatch', message }], 1)
    return
  }
  try {
    const text = updateTranscript(transcript, recording)
    const rewritten = parseTranscript(text, file).scenarios
    saveTranscript(transcript, text)
    if (text !== transcript.text) listener.rewrote()
    for (const { scenario, result, removed } of changed) {
      const failed = recordedFailures(
        rewritten[transcript.scenarios.indexOf(scenario)]!.steps,
        scenario.steps,
      )
      result.updated = true
      if (failed.length > 0) result.recordedFailures = failed
      if (removed.length > 0) result.removedLines = removed
    }
  } catch (error) {
    for (const { result } of changed) refuse(result, [toFailure(error)], explain(error).status)
  }
}
