import type { Command } from 'commander'
import type { Guest } from '../guest/guest.js'
import { shellQuote } from '../host/process.js'
import { addGuestOptions, chooseOneGuest, type GuestFlags } from './options.js'

interface Flags extends GuestFlags {
  stdin?: boolean
  gdb?: boolean
}

export function register(program: Command): void {
  const command = program
    .command('run')
    .description('run one command in a guest, and pass on its output and exit status')
    .argument('<command...>', 'a program with its arguments, or one string for the shell')
    .option('-i, --stdin', 'pass standard input on to the command')
    .option('--gdb', "print a gdb command that has the modules' symbols, and wait until it attaches")
    .passThroughOptions()
  addGuestOptions(command)
    .addHelpText(
      'after',
      "\nExample:\n  kmodrig run --module hello -- 'insmod hello.ko name=world; dmesg | tail -1'",
    )
    .action(run)
}

async function run(words: string[], flags: Flags): Promise<void> {
  const { request, settings } = chooseOneGuest(flags)
  const { gdbOptions, withGuest } = await import('./with-guest.js')
  const { execCommand } = await import('../guest/shell.js')
  const command = words.length === 1 ? words[0]! : words.map(shellQuote).join(' ')
  const execute = async ({ session }: Guest): Promise<number> => {
    const stdin = flags.stdin ? process.stdin : undefined
    try {
      return (await execCommand(session, command, { stdin, stdout: process.stdout, stderr: process.stderr }))
        .status
    } finally {
      stdin?.destroy()
    }
  }
  const gdb = flags.gdb ? gdbOptions(true) : undefined
  process.exitCode = await withGuest(request, settings, execute, { gdb })
}
