import fs from 'node:fs'
import path from 'node:path'
import { BuildError, KmodrigError, UsageError } from '../host/errors.js'
import { displayPath, TRANSCRIPT_SUFFIX } from '../host/paths.js'
import { shellQuote } from '../host/process.js'
import { buildModules } from '../kbuild/build.js'
import { tryStat } from '../kbuild/file-kinds.js'
import { findProject } from '../kbuild/project.js'
import type { KernelRequest } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { formatFailure, wantsColour } from '../report/reporter.js'
import { recordTranscript } from '../scenario/record.js'
import type { ScenarioResult } from '../scenario/result.js'
import { RESULTS_DIRECTORY } from '../scenario/run-options.js'
import type { Settings } from '../settings/settings.js'
import { recordedFailureText } from '../report/summary.js'
import { recordedFailures } from '../transcript/recorded-failures.js'
import { parseTranscript } from '../transcript/transcript.js'
import { chooseOneGuest, type GuestFlags } from './options.js'
import { ownName } from './run-flags.js'

/** `kmodrig new --from PATH`. */
export async function newTranscript(
  from: string[],
  name: string | undefined,
  flags: GuestFlags,
): Promise<void> {
  const { request, settings } = chooseOneGuest({ ...flags, make: undefined, build: undefined })
  for (const given of from) findProject(given, { make: flags.make, build: flags.build ?? settings.build })
  const modules = from.map((given) => path.resolve(given))
  const file = chooseFile(modules[0]!, name)
  const others = await configuredNames(request, settings, modules)
  const { text, failed } = await recordTranscript(
    file,
    header(file, modules, flags),
    ({ name }) => !others.includes(name),
    {
      request,
      defaults: settings,
      results: path.resolve(RESULTS_DIRECTORY),
      builds: new Map(),
    },
  )

  const shown = displayPath(file)
  if (text !== undefined) {
    fs.writeFileSync(file, text, { flag: 'wx' })
    console.log(`wrote ${shown}:\n\n${text.replace(/^(?=.)/gm, '  ')}`)
  }
  if (failed) {
    report(failed, text !== undefined)
    const message = text
      ? `${shown} did not pass when it was run again; put {{regex}} or ... where it varies`
      : `${shown} was not written`
    throw new KmodrigError(message, failed.status || 1)
  }
  for (const each of recordedFailures(parseTranscript(text!, file).scenarios[0]!.steps))
    console.log(recordedFailureText(file, each))
  const kernel = flags.kernel ? ` --kernel ${shellQuote(flags.kernel[0]!)}` : ''
  console.log(
    `Check that this is what the module should do. Run it:\n  ${ownName()} test ${shellQuote(shown)}${kernel}`,
  )
}

function chooseFile(module: string, name: string | undefined): string {
  const beside = tryStat(module)!.isDirectory()
    ? path.join(module, path.basename(module))
    : module.replace(/\.(c|ko(\.\w+)?)$/, '')
  const file = path.resolve(name && TRANSCRIPT_SUFFIX.test(name) ? name : `${name ?? beside}.klog`)
  const refuse = (problem: string): UsageError =>
    new UsageError(`${problem}; name another file, as in: kmodrig new other.klog --from PATH`)
  try {
    fs.accessSync(`${path.dirname(file)}/`, fs.constants.W_OK)
  } catch {
    throw refuse(`${displayPath(path.dirname(file))} is not a directory that you can write to`)
  }
  if (fs.lstatSync(file, { throwIfNoEntry: false })) throw refuse(`${displayPath(file)} exists already`)
  return file
}

function header(file: string, modules: string[], { make = {}, build, timeout }: GuestFlags): string[] {
  return [
    ...modules.map((module) => `@module ${path.relative(path.dirname(file), module) || '.'}`),
    ...Object.entries(make).map(([variable, value]) => `@make ${variable}=${value}`),
    ...(build ? [`@build ${build}`] : []),
    ...(timeout ? [`@timeout ${timeout}`] : []),
  ]
}

/** The config file's other modules are in every guest, but this transcript is not about them. */
async function configuredNames(request: KernelRequest, settings: Settings, own: string[]): Promise<string[]> {
  const paths = (settings.modules ?? []).filter((module) => !own.includes(module))
  if (paths.length === 0) return []
  try {
    return (await buildModules(paths, await resolveKernel(request), settings)).modules.map(({ name }) => name)
  } catch (error) {
    // They may need the symbols of the module that is being recorded, and then all are loaded.
    if (error instanceof BuildError) return []
    throw error
  }
}

function report({ failures, resultsDir, skipReason }: ScenarioResult, hasFile: boolean): void {
  for (const failure of failures) {
    const placed = hasFile ? failure : { ...failure, file: undefined }
    console.error(`${formatFailure(placed, { colour: wantsColour(process.stderr), resultsDir })}\n`)
  }
  if (skipReason) console.error(`The config file rules this kernel out: ${skipReason}`)
  if (resultsDir) console.error(`log and console: ${displayPath(resultsDir)}`)
}
