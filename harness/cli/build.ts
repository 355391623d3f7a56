import fs from 'node:fs'
import path from 'node:path'
import type { Command } from 'commander'
import { UsageError, writeError } from '../host/errors.js'
import { writeAtomically } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import { printableLines } from '../report/text.js'
import { addBuildOptions, addKernelOptions, chooseOneGuest, type GuestFlags } from './options.js'

interface BuildFlags extends GuestFlags {
  compileCommands?: boolean
  out?: string
}

const DATABASE = 'compile_commands.json'

export function register(program: Command): void {
  const command = program
    .command('build')
    .description('build modules for a kernel, and start no guest')
    .argument('[paths...]', 'module directories or .c files (default: the config file\'s "modules")')
    .option('--compile-commands', `write ${DATABASE} into the working directory, for clangd`)
    .option('--out <dir>', 'copy the .ko files there')
  addBuildOptions(addKernelOptions(command))
    .addHelpText('after', '\nExample:\n  kmodrig build drivers/mydev --compile-commands')
    .action(build)
}

async function build(paths: string[], flags: BuildFlags): Promise<void> {
  const { request, settings } = chooseOneGuest(flags)
  const modules = paths.length > 0 ? paths.map((given) => path.resolve(given)) : (settings.modules ?? [])
  if (modules.length === 0) throw new UsageError('name a module to build: a directory or a .c file')
  const [{ buildModules }, { findProject }, { resolveKernel }, { onFittingKernel }] = await Promise.all([
    import('../kbuild/build.js'),
    import('../kbuild/project.js'),
    import('../kernel/resolve.js'),
    import('../scenario/fitting-kernel.js'),
  ])
  for (const module of modules) findProject(module, settings)
  const tell = (text: string): void => console.error(printableLines(text).join('\n'))
  const built = await onFittingKernel(
    await resolveKernel(request),
    { ...settings, modules },
    tell,
    (kernel) => buildModules(modules, kernel, { make: settings.make, build: settings.build }),
  )
  for (const text of [...built.notes, built.warnings].filter(Boolean)) tell(text)
  for (const { file, debugPath } of built.modules)
    console.log(
      flags.out === undefined
        ? `built ${file}`
        : `wrote ${save(path.join(flags.out, file), fs.readFileSync(debugPath))}`,
    )
  if (!flags.compileCommands) return
  if (built.commands.length === 0)
    throw new UsageError(`no C file was compiled, so there is nothing for ${DATABASE}`)
  console.log(`wrote ${save(DATABASE, `${JSON.stringify(built.commands, undefined, 2)}\n`)}`)
}

function save(file: string, data: string | Buffer): string {
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true })
    writeAtomically(file, data)
    return displayPath(file)
  } catch (error) {
    throw writeError(displayPath(file), error)
  }
}
