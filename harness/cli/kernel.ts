import type { Command } from 'commander'
import { columns } from '../host/columns.js'
import { addConfigOption, chooseGuest, collect, type GuestFlags } from './options.js'

interface ListOptions extends GuestFlags {
  all?: boolean
}

type FetchOptions = GuestFlags & { refresh?: boolean }

export function register(program: Command): void {
  const kernel = program
    .command('kernel')
    .description('list kernels, or fetch one ahead of its first use')
    .addHelpText('after', '\nExamples:\n  kmodrig kernel list\n  kmodrig kernel fetch 6.12')

  addConfigOption(kernel.command('list', { isDefault: true }))
    .description('show the kernels that can be had, and which are cached')
    .option('--all', 'show every release and flavour')
    .option('--arch <name>', "the guest's architecture (default: the host's)")
    .addHelpText('after', '\nExample:\n  kmodrig kernel list --all --arch arm64')
    .action(list)

  addConfigOption(kernel.command('fetch'))
    .description('download or build kernels, and check their cached files')
    .argument(
      '[spec...]',
      'a series, latest, all, a release, host, a build tree or <series>-debug (default: those that test would use)',
    )
    .option('--arch <name>', "the guest's architecture (default: the host's)")
    .option('--refresh', 'look for a newer release than the lists of apt know')
    .option('--kernel-config <file>', 'add a config fragment to a debug kernel (repeatable)', collect)
    .option('--kernel-source <dir>', 'build a debug kernel from this source tree')
    .addHelpText('after', '\nExample:\n  kmodrig kernel fetch 6.12 6.12-debug')
    .action(fetch)
}

async function list(options: ListOptions): Promise<void> {
  const { listKernels } = await import('../kernel/list.js')
  const { requests } = chooseGuest(options)
  const { kernels, aptProblem } = await listKernels({ all: options.all, arch: requests[0]!.arch })
  const rows = kernels.map(({ spec, release = '-', state, isDefault }) => [
    requests.some(({ kernel }) => (kernel ? kernel === spec : isDefault)) ? `${spec} (default)` : spec,
    release,
    state,
  ])
  console.log(columns([['KERNEL', 'RELEASE', 'STATE'], ...rows]))
  if (aptProblem) console.error(`kmodrig: the list is not whole: ${aptProblem}`)
}

async function fetch(specs: string[], { refresh, ...flags }: FetchOptions): Promise<void> {
  const { fetchKernel } = await import('../kernel/resolve.js')
  const { expandAliases } = await import('../kernel/origins/aliases.js')
  const { requests } = chooseGuest({ ...flags, kernel: specs.length > 0 ? specs : undefined })
  for (const request of await expandAliases(requests, refresh)) {
    const kernel = await fetchKernel(request, { refresh, thorough: true })
    const rows = [
      ['  image', kernel.vmlinuz],
      ['  config', kernel.configFile],
      ['  headers', kernel.buildDir],
    ]
    console.log(`${kernel.name}: ${kernel.release} (${kernel.arch.name})\n${columns(rows)}`)
  }
}
