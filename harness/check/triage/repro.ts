import fs from 'node:fs'
import path from 'node:path'
import type { Failure } from '../../guest/link/failure.js'
import { parameterWords } from '../../guest/modules.js'
import { errorCode, writeError } from '../../host/errors.js'
import { displayPath } from '../../host/paths.js'
import { shellQuote } from '../../host/process.js'
import { readConfig } from '../../kernel/config.js'
import type { Kernel } from '../../kernel/kernel.js'
import { callsOf, commandOf, does, type Sequence } from '../../program/sequence.js'
import { toFailure } from '../../scenario/execute.js'
import type { Settings } from '../../settings/settings.js'
import { writeSettings } from '../../transcript/setting-lines.js'
import type { Guests } from '../guests.js'
import { shareOut, type Subject } from '../subject.js'
import { causeOf, type Finding, type Symptom } from './symptom.js'

export interface Reported {
  failure: Failure
  dir?: string
  /** Why its directory could not be written. */
  trouble?: Failure
}

const DOUBT = 'It did not come again on a pristine guest, so it may be a race. Try the test with --repeat.'

/** Gives a finding a directory with its evidence and its test. `settings` are those of the guest that confirmed it. */
export function reportFinding(
  finding: Finding,
  subject: Subject,
  guests: Guests,
  settings: Settings,
): Reported {
  const { symptom, sequences, confirmed } = finding
  const { failure } = symptom
  const { kernel } = guests
  const steps = confirmed ? ['It takes:', ...sequences.map((each) => `  ${commandOf(callsOf(each))}`)] : []
  const detail = (...test: string[]): string =>
    [...steps, ...test, ...(confirmed ? [] : [DOUBT]), ...(failure.detail ? ['', failure.detail] : [])].join(
      '\n',
    )
  try {
    const title = `${path.basename(sequences.at(-1)!.target.path)} ${failure.message}`
    const dir = guests.directoryFor(title, causeOf(symptom))
    const repro = path.join(dir, 'repro.klog')
    const noLeaks = symptom.kind === 'leak' || undefined
    fs.writeFileSync(repro, transcriptOf(finding, subject, kernel, { ...settings, noLeaks }, dir))
    symptom.keepEvidence?.(dir)
    const flag = kernel.request.kernel ? ` --kernel ${shellQuote(kernel.request.kernel)}` : ''
    const test = `A test for it: kmodrig test ${shellQuote(displayPath(repro))}${flag}`
    return { failure: { ...failure, detail: detail(test), repro }, dir }
  } catch (error) {
    if (!errorCode(error)) throw error
    return {
      failure: { ...failure, detail: detail() },
      trouble: toFailure(writeError("a finding's test", error)),
    }
  }
}

/** A transcript, to lie in `dir`, that fails as the finding did and passes once the bug is fixed. */
function transcriptOf(
  { symptom, sequences }: Finding,
  subject: Subject,
  kernel: Kernel,
  settings: Settings,
  dir: string,
): string {
  const { failure, kind, at } = symptom
  const place = failure.file ? `${path.basename(failure.file)}:${failure.line}: ` : ''
  const headline = failure.message
    .replace(/^(?:leak|oops|warning|bug|kasan|slab|ubsan|lockdep): /, '')
    .replaceAll(`${process.cwd()}/`, '')
  const sanitized = readConfig(kernel).has('CONFIG_KASAN')
  const shares = shareOut(subject)
  const loads = subject.modules.map(({ file }, index) =>
    ['insmod', file, ...parameterWords(shares[index]!)].map(shellQuote).join(' '),
  )
  const setUps = new Set(sequences.flatMap(({ target }) => target.setUp ?? []))
  const unloads = subject.modules
    .toReversed()
    .map(({ name }) => `[ ! -e /sys/module/${name} ] || rmmod ${name}`)
  const stays = !sequences.some(({ steps }) => steps.some(does('rmmod')))
  const commands = [
    ...loads,
    ...setUps,
    ...sequences.map((sequence) => commandOf(callsOf(sequence), '-q')),
    // What showed only at the end needs the end.
    ...(at === undefined && kind !== 'leak'
      ? unloads.map((command) => (stays ? command.replace(/.* \|\| /, '') : command))
      : []),
    ...(symptom.kind === 'complaint' ? [`! dmesg | grep -F -- ${shellQuote(steadyPart(symptom.text))}`] : []),
  ]
  return [
    `# kmodrig check found this on ${kernel.name}: ${place}${headline}`,
    ...writeSettings(
      { ...settings, requires: [...(settings.requires ?? []), ...(sanitized ? ['CONFIG_KASAN'] : [])] },
      dir,
    ),
    '# The log does not matter here. A fault fails the scenario all the same.',
    '@ignore .*',
    '',
    `=== ${titleOf(symptom, sequences)}`,
    ...commands.map((command) => `% ${command}`),
    '',
  ].join('\n')
}

/** The longest part of a line that has no number in it. */
function steadyPart(text: string): string {
  return text.split(/\w*\d\w*/).sort((a, b) => b.length - a.length)[0]!
}

function titleOf({ kind }: Symptom, sequences: Sequence[]): string {
  const claims = {
    fault: 'raises no fault',
    call: 'gives the user what was asked and no more',
    stuck: 'blocks no task for good',
    pinned: 'lets the module unload',
    leak: 'leaks nothing',
    complaint: 'draws no complaint from the kernel',
  }
  return `using ${sequences.at(-1)!.target.path} ${claims[kind]}`
}
