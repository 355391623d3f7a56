import { Command } from 'commander'

/** Runs one of the CLI's commands in this process, and gives what it printed. */
export async function runCommand(t, register, ...args) {
  const log = t.capture(console, 'log')
  const program = new Command().exitOverride()
  register(program)
  try {
    await program.parseAsync(args, { from: 'user' })
    return log.args().join('\n')
  } finally {
    log.restore()
  }
}
