import path from 'node:path'
import type { Guest } from '../guest/guest.js'
import { parameterFile } from '../guest/modules.js'
import { shellQuote } from '../host/process.js'
import { withProgress } from '../host/progress.js'
import type { BuiltModule } from '../kbuild/types.js'
import type { LaunchOptions } from './boot.js'
import { executeScenario, type Body } from './execute.js'
import { play } from './play.js'
import type { ScenarioResult } from './result.js'
import type { RunOptions } from './run-options.js'
import { parseTranscript, type Step, type Transcript } from '../transcript/transcript.js'
import { updateTranscript, type Observed } from '../transcript/update.js'
import { Generaliser } from '../transcript/varying.js'

export interface Recording {
  /** Absent where a run failed before there was anything to write. */
  text?: string
  /** The run that failed, if one did. With `text`, it is the proof that the transcript is not yet steady. */
  failed?: ScenarioResult
}

const TITLE = '=== loads and unloads'
// Recording ends once this many more runs have shown nothing new.
const STEADY_RUNS = 2
const MOST_RUNS = 10
// Past this, one command reads them all.
const FEW_PARAMETERS = 6

/** A first transcript for the modules that `header`, its settings, names. Writes nothing. */
export async function recordTranscript(
  file: string,
  header: string[],
  isOwn: (module: BuiltModule) => boolean,
  options: RunOptions & LaunchOptions,
): Promise<Recording> {
  const draft = (commands: string[]): Transcript =>
    parseTranscript([...header, '', TITLE, ...commands.map((command) => `% ${command}`), ''].join('\n'), file)
  const attempt = (
    { scenarios: [scenario] }: Transcript,
    body: Body,
    cold = false,
  ): Promise<ScenarioResult> => executeScenario({ ...scenario!, file }, body, { ...options, cold })

  let commands: string[] = []
  const probe = await attempt(draft([':']), async (vm) => {
    commands = await chooseCommands(vm, isOwn)
    return []
  })
  if (probe.outcome !== 'pass') return { failed: probe }

  const blank = draft(commands)
  const runs: Map<Step, Observed>[] = []
  let text = ''
  for (let steady = 0; steady < STEADY_RUNS && runs.length < MOST_RUNS;) {
    const seen = new Map<Step, Observed>()
    // Forks share the snapshot's secrets and counters; one boot of its own shows what hangs on those.
    const result = await withProgress(`recording ${path.basename(file)}, run ${runs.length + 1}`, () =>
      attempt(blank, (vm) => play(vm, file, blank.scenarios[0]!, seen), runs.length === 1),
    )
    if (result.outcome !== 'pass') return { failed: result }
    const next = writeRuns(blank, [...runs, seen], probe.release!)
    runs.push(seen)
    steady = next === text ? steady + 1 : 0
    text = next
  }

  const written = parseTranscript(text, file)
  const proof = await attempt(written, (vm) => play(vm, file, written.scenarios[0]!))
  if (proof.outcome === 'pass') return { text }
  return { text: proof.failures.every(({ kind }) => kind === 'mismatch') ? text : undefined, failed: proof }
}

/** Loads the modules, which throws with the errno if one refuses, to see which parameters can be read. */
async function chooseCommands(vm: Guest, isOwn: (module: BuiltModule) => boolean): Promise<string[]> {
  const wanted = new Set(vm.modules.filter(isOwn).map(({ name }) => name))
  for (const { name, depends } of vm.modules.toReversed()) {
    if (wanted.has(name)) for (const other of depends) wanted.add(other)
  }
  const modules = vm.modules.filter(({ name }) => wanted.has(name))
  const reads: string[] = []
  for (const module of modules) {
    await vm.insmod(module.name)
    if (isOwn(module)) reads.push(...(await readCommands(vm, module.name)))
  }
  return [
    ...modules.map(({ file }) => `insmod ${shellQuote(file)}`),
    ...reads,
    ...modules.toReversed().map(({ name }) => `rmmod ${shellQuote(name)}`),
  ]
}

async function readCommands(vm: Guest, module: string): Promise<string[]> {
  const directory = path.dirname(parameterFile(module, 'any'))
  const { stdout } = await vm.exec(`find ${shellQuote(directory)} -type f -perm -400`)
  const files = stdout.split('\n').filter(Boolean).sort()
  if (files.length <= FEW_PARAMETERS) return files.map((file) => `cat ${shellQuote(file)}`)
  const names = files.map((file) => shellQuote(path.basename(file)))
  return [`(cd ${shellQuote(directory)} && grep '' ${names.join(' ')})`]
}

function writeRuns(blank: Transcript, runs: Map<Step, Observed>[], release: string): string {
  const generaliser = new Generaliser(release, [...runs[0]!.values()][0]?.hostDirectories)
  const merged = blank.scenarios[0]!.steps.map((step): [Step, Observed] => {
    const seen = runs.map((run) => run.get(step)!)
    const output = generaliser.merge(seen.map(({ output }) => output))
    return [step, { output, log: generaliser.merge(seen.map(({ log }) => log)), status: seen[0]!.status }]
  })
  return updateTranscript(blank, new Map(merged))
}
