import fs from 'node:fs'
import path from 'node:path'
import type { Failure } from '../../guest/link/failure.js'
import { parameterWords } from '../../guest/modules.js'
import { errorCode, writeError } from '../../host/errors.js'
import { displayPath } from '../../host/paths.js'
import { shellQuote } from '../../host/process.js'
import { readConfig } from '../../kernel/config.js'
import type { Kernel } from '../../kernel/kernel.js'
import { callsOf, commandOf, does, hasStep, stepOf, tidied, type Sequence } from '../../program/sequence.js'
import { toFailure } from '../../scenario/execute.js'
import type { Settings } from '../../settings/settings.js'
import { writeSettings } from '../../transcript/setting-lines.js'
import type { Guests } from '../guests.js'
import { poisoning } from '../../audit/watching.js'
import { loadedWith, shareOut, type Subject } from '../subject.js'
import { causeOf, type Finding, type Symptom } from './symptom.js'

export interface Reported {
  failure: Failure
  dir?: string
  /** Why its directory could not be written. */
  trouble?: Failure
}

const MOST_SHOWN = 6
const MOST_NAMED = 12
// Once the bug is fixed, one command goes through all the orders.
const RACE_SECONDS = 120
const INSTRUMENTED =
  'It showed only in the instrumented build, where the compiler lays the code out in another way.'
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
  const { parameters } = sequences.at(-1)!
  const loads = parameters ? loadCommands(loadedWith(subject, parameters)) : []
  const all = [...loads, ...commandsOf(sequences)]
  const hidden =
    all.length > MOST_SHOWN ? [`(${all.length - MOST_SHOWN} commands, which the test has, and then)`] : []
  const takes = [...hidden, ...all.slice(-MOST_SHOWN)].map((command) => `  ${command}`)
  const steps = confirmed
    ? ['It takes:', ...takes, ...legendOf(sequences), ...(finding.instrumented ? [INSTRUMENTED] : [])]
    : []
  const detail = (...test: string[]): string =>
    [...steps, ...test, ...(confirmed ? [] : [DOUBT]), ...(failure.detail ? ['', failure.detail] : [])].join(
      '\n',
    )
  try {
    const title = `${path.basename(sequences.at(-1)!.target.path)} ${failure.message}`
    const dir = guests.directoryFor(title, causeOf(symptom))
    const repro = path.join(dir, 'repro.klog')
    const noLeaks = symptom.kind === 'leak' || undefined
    const timeout = hasStep(sequences, 'race')
      ? Math.max(RACE_SECONDS, settings.timeout ?? 0)
      : settings.timeout
    fs.writeFileSync(repro, transcriptOf(finding, subject, kernel, { ...settings, noLeaks, timeout }, dir))
    symptom.keepEvidence?.(dir)
    return {
      failure: { ...failure, detail: detail(testLine(repro, kernel)), repro, steps: all.slice(-MOST_SHOWN) },
      dir,
    }
  } catch (error) {
    if (!errorCode(error)) throw error
    return {
      failure: { ...failure, detail: detail() },
      trouble: toFailure(writeError("a finding's test", error)),
    }
  }
}

/** Gives the failure of a load's error path a test in `dir`. `guests` have the setting that fails the call. */
export function writeLoadRepro(
  failure: Failure,
  subject: Subject,
  { kernel, settings }: Guests,
  dir: string,
): Failure {
  const title = `a failure of ${settings.fail!.at(-1)} is unwound`
  return writeLoadTest(failure, subject, kernel, { ...settings, noLeaks: true }, dir, title)
}

/** The same for a fault that the devices of these settings bring about in a probe. */
export function writeDeviceRepro(
  failure: Failure,
  subject: Subject,
  kernel: Kernel,
  settings: Settings,
  dir: string,
): Failure {
  return writeLoadTest(failure, subject, kernel, settings, dir, 'a probe of this device raises no fault')
}

function writeLoadTest(
  failure: Failure,
  subject: Subject,
  kernel: Kernel,
  settings: Settings,
  dir: string,
  title: string,
): Failure {
  const repro = path.join(dir, 'repro.klog')
  const commands = loadCommands(subject).map((command) => `${command} 2>/dev/null || true`)
  fs.writeFileSync(
    repro,
    transcript(failure, kernel, poisoning(settings, kernel, 'tracked'), dir, title, commands),
  )
  const steps = [...(settings.fail ?? []).map((rule) => `@fail ${rule}`), ...loadCommands(subject)]
  return {
    ...failure,
    repro,
    steps,
    detail: [testLine(repro, kernel), failure.detail].filter(Boolean).join('\n\n'),
  }
}

function testLine(repro: string, { request }: Kernel): string {
  const flag = request.kernel ? ` --kernel ${shellQuote(request.kernel)}` : ''
  const arch = request.arch ? ` --arch ${shellQuote(request.arch)}` : ''
  return `A test for it: kmodrig test ${shellQuote(displayPath(repro))}${flag}${arch}`
}

function loadCommands(subject: Subject): string[] {
  const shares = shareOut(subject)
  return subject.modules.map(({ file }, index) =>
    ['insmod', file, ...parameterWords(shares[index]!)].map(shellQuote).join(' '),
  )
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
  const { parameters } = sequences.at(-1)!
  // A fix may well be to refuse those parameters.
  const loads = loadCommands(loadedWith(subject, parameters)).map((command) =>
    parameters ? `${command} 2>/dev/null || true` : command,
  )
  const setUps = new Set(sequences.flatMap(({ target }) => target.setUp ?? []))
  const unloads = subject.modules
    .toReversed()
    .map(({ name }) => `[ ! -e /sys/module/${name} ] || rmmod ${name}`)
  const stays = !parameters && !sequences.some(({ steps }) => steps.some(does('rmmod')))
  const commands = [
    ...loads,
    ...setUps,
    ...commandsOf(sequences, '-q'),
    // What showed only at the end needs the end.
    ...((at === undefined || parameters) && kind !== 'leak'
      ? unloads.map((command) => (stays ? command.replace(/.* \|\| /, '') : command))
      : []),
    ...(symptom.kind === 'complaint' ? [`! dmesg | grep -F -- ${shellQuote(steadyPart(symptom.text))}`] : []),
  ]
  return transcript(
    failure,
    kernel,
    settings,
    dir,
    titleOf(symptom, sequences),
    commands,
    legendOf(sequences),
  )
}

/** What the headers call the ioctl commands among the steps. */
function legendOf(sequences: Sequence[]): string[] {
  const lines = sequences.flatMap(({ target, steps }) =>
    steps.flatMap(({ call }) => {
      const name =
        call.verb === 'ioctl' && typeof call.command === 'bigint' && target.names?.get(call.command)
      return name ? `${stepOf(call).family} is ${name}.` : []
    }),
  )
  return [...new Set(lines)].slice(-MOST_NAMED)
}

function commandsOf(sequences: Sequence[], ...flags: string[]): string[] {
  // A load with other parameters is all that some sequences are for.
  return sequences
    .filter(({ steps, parameters }) => !(parameters && steps.every(does('rmmod'))))
    .map((sequence) => commandOf(tidied(callsOf(sequence)), ...flags))
}

function transcript(
  failure: Failure,
  kernel: Kernel,
  settings: Settings,
  dir: string,
  title: string,
  commands: string[],
  remarks: string[] = [],
): string {
  const place = failure.frames?.[0]?.file
    ? `${path.basename(failure.frames[0].file)}:${failure.frames[0].line}: `
    : ''
  const headline = failure.message
    .replace(/^(?:leak|oops|warning|bug|kasan|slab|ubsan|lockdep): /, '')
    .replaceAll(`${process.cwd()}/`, '')
  const sanitized = readConfig(kernel).has('CONFIG_KASAN')
  return [
    `# kmodrig check found this on ${kernel.name}: ${place}${headline}`,
    ...writeSettings(
      { ...settings, requires: [...(settings.requires ?? []), ...(sanitized ? ['CONFIG_KASAN'] : [])] },
      dir,
    ),
    '# The log does not matter here. A fault fails the scenario all the same.',
    '@ignore .*',
    '',
    `=== ${title}`,
    ...remarks.map((remark) => `# ${remark}`),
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
