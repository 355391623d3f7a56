import fs from 'node:fs'
import path from 'node:path'
import { type Arch, crossTool, isNative } from '../host/arch.js'
import { run } from '../host/build-tool.js'
import { cached } from '../host/cache.js'
import { BuildError, EnvironmentError, UsageError } from '../host/errors.js'
import { digest, fileStamp } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import { installCommand, requireTool } from '../host/tools.js'
import { includeNames, shadows } from './dependencies.js'
import { tryStat } from './file-kinds.js'
import { projectHome, recallOrBuild } from './history.js'
import { watch, watchedFiles } from './watched.js'

export interface BuiltProgram {
  name: string
  path: string
  /** The user's files that it depends on. */
  inputs: string[]
}

const FLAGS = ['-static', '-O2', '-g', '-Wall', '-pthread']

/** Compiles a user-space .c file into a static program for the guest. */
export async function buildProgram(source: string, arch: Arch): Promise<BuiltProgram> {
  if (!tryStat(source)?.isFile()) throw new UsageError(`program ${displayPath(source)} does not exist`)
  const name = path.basename(source, '.c')
  const compiler = requireTool(crossTool(arch, 'gcc'))
  const identity = ['program', source, fileStamp(compiler), FLAGS]
  const home = await projectHome(identity, `${name} for ${arch.name}`)
  const request = { home, source, currentKey: () => digest(identity) }

  const { dir, value } = await recallOrBuild<string[]>(request, async (workspace, isSteady) => {
    // A compiler that outlived a killed run writes to that run's files, and not to these.
    const draft = fs.mkdtempSync(path.join(workspace, 'draft-'))
    try {
      const args = [...FLAGS, '-MMD', '-MT', 'program', '-MF', 'rule', '-o', 'program', source, '-lm']
      const { ok, output } = await run(compiler, args, draft, { TMPDIR: draft })
      if (!ok) throw failure(source, arch, output)
      const watched = watch(dependencies(fs.readFileSync(path.join(draft, 'rule'), 'utf8')))
      if (!isSteady(watched)) return undefined
      const key = [identity, watched]
      const entry = await cached(
        { kind: 'programs', key, label: `${name} for ${arch.name}` },
        async (dir) => {
          fs.renameSync(path.join(draft, 'program'), path.join(dir, name))
          return watchedFiles(watched).map((file) => path.resolve(file))
        },
      )
      return { entry, watched }
    } finally {
      fs.rmSync(draft, { recursive: true, force: true })
    }
  })
  return { name, path: path.join(dir, name), inputs: value }
}

function dependencies(rule: string): string[] {
  const words = rule.replaceAll('\\\n', ' ').match(/(?:\\[ #]|\S)+/g) ?? []
  const files = words.slice(1).map((word) => word.replace(/\\([ #])|\$(\$)/g, '$1$2'))
  const dirs = new Set(files.map((file) => path.dirname(file)))
  // A system header that was asked for in quotes is not in the rule, and a new file of that name would replace it.
  const quoted = files.flatMap(
    (file) => fs.readFileSync(file, 'utf8').match(/(?<=#\s*include\s*")[^"]+/g) ?? [],
  )
  const names = new Set([...includeNames(files, dirs, files), ...quoted])
  return [...files, ...[...dirs].flatMap((dir) => [...shadows(dir, names)])]
}

function failure(source: string, arch: Arch, output: string): Error {
  if (/cannot find (-lc\b|crt1\.o)|\b(stdio|features|libc-header-start)\.h: No such file/.test(output)) {
    const library = isNative(arch) ? 'libc6-dev' : `libc6-dev-${arch.debian}-cross`
    return new EnvironmentError(
      `the C library for ${arch.name} is not installed. To get it:\n  ${installCommand([library])}`,
    )
  }
  return new BuildError(`${displayPath(source)} does not build:\n${output.trimEnd()}`)
}
