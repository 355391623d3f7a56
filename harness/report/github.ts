import path from 'node:path'
import type { Failure } from '../guest/link/failure.js'
import type { ScenarioResult } from '../scenario/result.js'
import { failureLines, failuresOf, sharedCause } from './failure.js'
import { type Output, withoutWorkflowCommands } from './output.js'
import { resultTitle, type RunInfo } from './run.js'
import { printable } from './text.js'

interface Annotation {
  file: string
  line?: number
  lines: string[]
}

/** Annotates failures on standard error, which the runner reads too, so that standard output stays TAP. */
export function gitHubAnnotator(info: RunInfo, { stderr, env }: Output): (result: ScenarioResult) => void {
  const workspace = env.GITHUB_WORKSPACE || process.cwd()
  const seen = new Set<string>()
  return (result) => {
    for (const failure of failuresOf(result)) {
      // GitHub shows only a step's first few annotations: repeats must not use them up.
      const { file, line, kernel, title } = result
      const key =
        sharedCause(failure, result) ??
        JSON.stringify([file, line, kernel, title, failure.line, failure.message])
      if (seen.has(key)) continue
      seen.add(key)
      for (const annotation of annotations(failure, result, workspace)) {
        const properties = [
          `file=${escapeProperty(path.relative(workspace, annotation.file))}`,
          annotation.line && `line=${annotation.line}`,
          `title=${escapeProperty(resultTitle(result, info))}`,
        ]
        const message = escapeData(withoutWorkflowCommands(annotation.lines.join('\n'), env))
        stderr.write(`::error ${properties.filter(Boolean).join(',')}::${message}\n`)
      }
    }
  }
}

function annotations(failure: Failure, result: ScenarioResult, workspace: string): Annotation[] {
  const lines = failureLines(
    { ...failure, file: undefined },
    { colour: false, resultsDir: result.resultsDir },
  )
  const { file, line } = failure.file ? { file: failure.file, line: failure.line } : result
  // A frame inlined from one of the kernel's headers has no file in the repository to be shown at.
  const top = failure.frames?.find(
    (frame) => frame.file && !path.relative(workspace, frame.file).startsWith('../'),
  )
  return [{ file, line, lines }, ...(top?.file ? [{ file: top.file, line: top.line, lines }] : [])]
}

function escapeData(text: string): string {
  return text.replace(/[%\r\n]/g, encodeURIComponent)
}

function escapeProperty(text: string): string {
  return escapeData(printable(text)).replace(/[:,]/g, encodeURIComponent)
}
