import { awaitLines, mismatch, type Comparison } from '../guest/compare.js'
import { ScenarioError, type Failure } from '../guest/link/failure.js'
import type { Guest } from '../guest/guest.js'
import type { Session } from '../guest/link/session.js'
import { waitUntil } from '../host/wait.js'
import { match } from '../log/match.js'
import { SlowPatternError } from '../log/slow-patterns.js'
import { withoutUnlisted } from '../log/stragglers.js'
import { hostDirectories } from '../transcript/host-paths.js'
import type { Line } from '../log/types.js'
import type { Step, TranscriptScenario } from '../transcript/transcript.js'
import { typoHint } from '../transcript/typos.js'
import type { Observed } from '../transcript/update.js'
import { toFailure } from './execute.js'

// When recording there is no expected line to wait for, so a command ends once the log has been quiet this long.
const QUIET_MS = { unchanged: 300, changed: 1000 }

/** Runs a transcript's commands. With `recording`, what they bring about goes there instead of being compared. */
export async function play(
  vm: Guest,
  file: string,
  { steps, settings }: TranscriptScenario,
  recording?: Map<Step, Observed>,
): Promise<Failure[]> {
  const { session } = vm
  session.watchesConsole = Boolean(settings.console)
  const window = new Window(session)
  for (const step of steps) {
    const streams = settings.console ? (['output', 'log', 'console'] as const) : (['output', 'log'] as const)
    const comparisons = streams.map((stream) => ({
      stream,
      expected: step[stream],
      actual: () => withoutUnlisted(step[stream], window[stream]()),
      file,
    }))
    try {
      const result = await vm.run(step.command)
      window.addOutput(result.output)
      // A command that the expected panic cut short has no status.
      const status = session.gone && result.status === 255 ? step.status : result.status
      if (recording) await settle(session, comparisons)
      else if (status === step.status) await awaitLines(session, comparisons)
      // A line after the last one expected fails too, so the last command's lines run to the very end.
      if (step === steps.at(-1) && (recording || comparisons.every(matches))) await vm.finish()

      const lines = window.close()
      const seen = {
        ...lines,
        log: withoutUnlisted(step.log, lines.log),
        console: withoutUnlisted(step.console, lines.console),
        status,
      }
      recording?.set(step, {
        ...seen,
        release: vm.kernel.release,
        hostDirectories: hostDirectories(vm.modules, session.options.sources),
      })
      // Its own words say more than its status does.
      if (session.options.races && status !== step.status)
        await (await import('../guest/races.js')).checkRacesRan(session, false)
      const failures = recording ? [] : await judge(step, seen, comparisons, session.options.timeout)
      if (failures.length > 0) return failures.map((failure) => ({ ...failure, file }))
    } catch (error) {
      if (error instanceof SlowPatternError)
        return [{ ...toFailure(error), file, line: error.line ?? step.line }]
      if (!(error instanceof ScenarioError)) throw error
      return [{ ...error.failure, file, line: step.line }]
    }
  }
  return []
}

/** The lines of the current command. Each window starts where the last one ended, so no line escapes. */
class Window {
  #output = ''
  #outputLines: Line[] | undefined
  #logFrom: number
  #consoleFrom: number

  constructor(private readonly session: Session) {
    this.#logFrom = session.witnesses.log.lines.length
    this.#consoleFrom = session.witnesses.console.lines.length
  }

  addOutput(text: string): void {
    if (text === '') return
    this.#output += text
    this.#outputLines = undefined
  }

  output(): Line[] {
    this.addOutput(this.session.witnesses.takeOutput())
    if (this.#output === '') return []
    return (this.#outputLines ??= this.#output
      .replace(/\n$/, '')
      .split('\n')
      .map((text) => ({ text })))
  }

  log(): Line[] {
    return this.session.witnesses.log.visible(this.#logFrom).filter((line) => !line.action)
  }

  console(): Line[] {
    return this.session.witnesses.console.visible(this.#consoleFrom)
  }

  close(): Record<Comparison['stream'], Line[]> {
    const lines = { output: this.output(), log: this.log(), console: this.console() }
    this.#output = ''
    this.#logFrom = this.session.witnesses.log.lines.length
    this.#consoleFrom = this.session.witnesses.console.lines.length
    return lines
  }
}

function matches({ expected, actual }: Comparison): boolean {
  return match(expected, actual()) === 'match'
}

async function judge(
  step: Step,
  seen: Required<Pick<Observed, 'output' | 'log' | 'console' | 'status'>>,
  comparisons: Comparison[],
  seconds: number,
): Promise<Failure[]> {
  const failures: Failure[] = []
  if (seen.status !== step.status) {
    const line = step.statusLine ?? step.line
    failures.push({
      kind: 'mismatch',
      message: `\`${step.command}\` exited with status ${seen.status}, not ${step.status}`,
      ...(seen.status === 127 &&
        /^(race|hold|release)\b/.test(step.command) && { detail: 'That command needs the setting @races.' }),
      diff: `--- expected\n+++ actual\n@@ -${line} +${line} @@\n-? ${step.status}\n+? ${seen.status}`,
      line,
    })
  }
  for (const comparison of comparisons) {
    const failure = await mismatch(comparison, seen[comparison.stream], seconds)
    if (!failure) continue
    const unmet = step.log.find(({ line }) => line === failure.line)
    const typo = unmet && failure.diff?.includes(`\n-${unmet.source}`) && typoHint(unmet.source)
    failures.push({
      ...failure,
      ...(typo && { detail: `Line ${failure.line}: ${typo}.` }),
      message: `after \`${step.command}\`, ${failure.message}`,
      line: failure.line ?? step.line,
    })
  }
  return failures
}

async function settle(session: Session, comparisons: Comparison[]): Promise<void> {
  // One by one, so that a change in the output does not cut short the wait for a late log line.
  for (const comparison of comparisons) await awaitLines(session, [comparison])
  const changed = comparisons.some((comparison) => comparison.expected.length > 0 && !matches(comparison))
  const count = (): number => session.witnesses.log.lines.length
  const quiet = async (): Promise<boolean> => {
    const before = count()
    return !(await waitUntil(() => count() > before, changed ? QUIET_MS.changed : QUIET_MS.unchanged))
  }
  await waitUntil(quiet, session.options.timeout * 1000)
  await session.sync()
}
