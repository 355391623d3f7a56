import type { Command } from 'commander'
import { UsageError } from '../host/errors.js'
import { addBuildOptions, addKernelOptions, collect, type GuestFlags } from './options.js'

interface NewFlags extends GuestFlags {
  from?: string[]
}

export function register(program: Command): void {
  const command = program
    .command('new')
    .description('write a new module with a transcript, or record a first transcript for one that exists')
    .argument(
      '[name]',
      "the new module's name; with --from, the transcript's file (default: beside the module)",
    )
    .option(
      '--from <path>',
      'a module directory, .c file or .ko to record; the other options go with this',
      collect,
    )
  addBuildOptions(addKernelOptions(command))
    .addHelpText('after', '\nExamples:\n  kmodrig new hello\n  kmodrig new --from drivers/widget')
    .action(create)
}

async function create(name: string | undefined, flags: NewFlags): Promise<void> {
  if (flags.from) return (await import('./new-transcript.js')).newTranscript(flags.from, name, flags)
  if (name === undefined)
    throw new UsageError('give a name for a new module, or --from PATH to record one that exists')
  const [stray] = Object.keys(flags)
  if (stray) throw new UsageError(`--${stray.replace(/[A-Z]/g, '-$&').toLowerCase()} goes with --from only`)
  ;(await import('./new-module.js')).newModule(name)
}
