import type { Command } from 'commander'
import type { Guest } from '../guest/guest.js'
import { addGuestOptions, chooseOneGuest, type GuestFlags } from './options.js'

interface Flags extends GuestFlags {
  gdb?: boolean
}

export function register(program: Command): void {
  const command = program
    .command('shell')
    .description('open a terminal in a guest, or run the script on standard input there')
    .option('--gdb', "print a gdb command that attaches with the modules' symbols")
  addGuestOptions(command).addHelpText('after', '\nExample:\n  kmodrig shell --module hello').action(shell)
}

async function shell(flags: Flags): Promise<void> {
  const { request, settings } = chooseOneGuest(flags)
  const { gdbOptions, withGuest } = await import('./with-guest.js')
  const use = process.stdin.isTTY ? interact : (vm: Guest) => runScript(vm, flags.timeout ?? Infinity)
  const gdb = flags.gdb ? gdbOptions(!process.stdin.isTTY) : undefined
  process.exitCode = await withGuest(request, settings, use, { gdb })
}

async function interact(vm: Guest): Promise<number> {
  const [{ guestPty }, { HOW_TO_LEAVE, lendTerminal }] = await Promise.all([
    import('../guest/pty.js'),
    import('../runner/terminal.js'),
  ])
  const files = vm.modules.map(({ file }) => file).join(', ')
  const ready = files && `, with ${files} ready for insmod`
  process.stderr.write(`Linux ${vm.kernel.release}${ready}.\n${HOW_TO_LEAVE}\n`)
  const status = await lendTerminal(guestPty(vm.session))
  // The terminal has shown every fault, so no final check is wanted.
  await vm.session.stop()
  return status
}

async function runScript({ session }: Guest, timeout: number): Promise<number> {
  const { execCommand } = await import('../guest/shell.js')
  const { stdin, stdout, stderr } = process
  try {
    return (await execCommand(session, 'sh', { stdin, stdout, stderr, timeout })).status
  } finally {
    stdin.destroy()
  }
}
