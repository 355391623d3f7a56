import path from 'node:path'
import { parameterWords } from '../../guest/modules.js'
import { displayPath } from '../../host/paths.js'
import { shellQuote } from '../../host/process.js'
import { readConfig } from '../../kernel/config.js'
import type { Kernel } from '../../kernel/kernel.js'
import type { Settings } from '../../settings/settings.js'
import { writeSettings } from '../../transcript/setting-lines.js'
import { shareOut, type Subject } from '../subject.js'
import { commandOf, type Sequence } from '../../program/sequence.js'
import type { Symptom } from '../stages/use/exercise.js'

export interface Repro {
  symptom: Symptom
  sequences: Sequence[]
  subject: Subject
  kernel: Kernel
  /** Those of the guest in which it was confirmed. */
  settings: Settings
}

/** A transcript, to lie in `dir`, that fails as the finding did and passes once the bug is fixed. */
export function writeRepro({ symptom, sequences, subject, kernel, settings }: Repro, dir: string): string {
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
  const stays = sequences.every(({ steps }) => steps.every(({ text }) => !text.startsWith('rmmod')))
  const commands = [
    ...loads,
    ...setUps,
    ...sequences.map((sequence) => commandOf(sequence)),
    // What showed only at the end needs the end.
    ...(at === undefined && kind !== 'leak'
      ? unloads.map((command) => (stays ? command.replace(/.* \|\| /, '') : command))
      : []),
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

/** The steps and the transcript, for the report. */
export function describeRepro(sequences: Sequence[], file: string, kernel: Kernel): string {
  const flag = kernel.request.kernel ? ` --kernel ${shellQuote(kernel.request.kernel)}` : ''
  const steps = sequences.map((sequence) => `  ${commandOf(sequence).replace(' -q', '')}`)
  return [
    ...(steps.length > 0 ? ['It takes:'] : []),
    ...steps,
    `A test for it: kmodrig test ${shellQuote(displayPath(file))}${flag}`,
  ].join('\n')
}

function titleOf({ kind }: Symptom, sequences: Sequence[]): string {
  const claims = {
    fault: 'raises no fault',
    call: 'gives the user what was asked and no more',
    stuck: 'blocks no task for good',
    pinned: 'lets the module unload',
    leak: 'leaks nothing',
  }
  return `using ${sequences.at(-1)!.target.path} ${claims[kind]}`
}
