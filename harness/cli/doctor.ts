import type { Command } from 'commander'
import type { DoctorFlags } from './diagnose.js'

export function register(program: Command): void {
  program
    .command('doctor')
    .description('say what this machine lacks, and how to get it')
    .option('--install', 'install what is missing, as root or through sudo')
    .option('--all', 'require the optional parts too: the debug kernel, other architectures, gdb')
    .option('--quiet', 'print nothing where all is well')
    .addHelpText('after', '\nExample:\n  kmodrig doctor --install')
    .action(async (flags: DoctorFlags) => (await import('./diagnose.js')).diagnose(flags))
}
