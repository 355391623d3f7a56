// kbuild links no module of a folder unless all compile. This gets the others, whatever makefile calls it.
import fs from 'node:fs'
import path from 'node:path'
import { packageFile } from '../host/paths.js'
import { modinfo, parseElf } from './elf.js'
import { runMake, type MakeJob, type MakeResult } from './make.js'
import { mirrorFiles } from './mirror.js'

/** Builds again and again, with a stub in the copy for each file that fails. Gives the errors by the stubs' numbers. */
export async function makeTheRest(
  job: MakeJob,
  first: MakeResult,
): Promise<MakeResult & { errors: string[] }> {
  const stub = fs.readFileSync(packageFile('harness/kbuild/shims/broken.c'), 'utf8')
  const sources = new Set(mirrorFiles(path.join(job.work, 'tree')).filter((file) => file.endsWith('.c')))
  const errors: string[] = []
  for (let made = first; ;) {
    const failed = made.ok ? [] : failedSources(made, [...sources])
    if (failed.length === 0) return { ...made, errors, spent: made.spent || errors.length > 0 }
    for (const [file, error] of failed) {
      fs.writeFileSync(file, stub.replace('@INDEX@', `${errors.push(error) - 1}`))
      sources.delete(file)
    }
    const again = await runMake(job)
    made = { ...again, steps: { ...made.steps, ...again.steps } }
  }
}

/** The errors of the files that a module has stubs for. */
export function errorsIn(moduleFile: string, errors: string[]): string {
  const stubs = modinfo(parseElf(fs.readFileSync(moduleFile))!, 'kmodrig_broken')
  return stubs.map((index) => errors[Number(index)]).join('')
}

function failedSources({ steps, rest }: MakeResult, sources: string[]): [file: string, error: string][] {
  const compiled = Object.entries(steps).flatMap(([step, text]) => {
    const [, dir, object] = /^(.*) {2}CC \[M\] +(\S+)\.o$/.exec(step) ?? []
    return object && /\berror\b/i.test(text) ? [[path.resolve(dir!, `${object}.c`), text] as const] : []
  })
  const refused = [...Object.values(steps), rest].join('').match(/^ERROR: modpost: .*\n/gm) ?? []
  return sources.flatMap((file) => {
    const names = (line: string): boolean =>
      line.split(/[\s/[\]"]+/).some((word) => word.replace(/\.k?o$/, '') === path.basename(file, '.c'))
    const error = compiled.find(([source]) => source === file)?.[1] ?? refused.find(names)
    return error ? [[file, error]] : []
  })
}
