import os from 'node:os'
import path from 'node:path'
import { InvalidArgumentError, type Command } from 'commander'
import { errorMessage, UsageError } from '../host/errors.js'
import { debugSeries, type KernelRequest } from '../kernel/kernel.js'
import { checkSettings } from '../settings/validate.js'
import { loadConfig, type Config } from '../settings/config.js'
import { mergeSettings, resolveSettings } from '../settings/merge.js'
import { requestFromEnvironment } from '../scenario/run-options.js'
import type { Settings } from '../settings/settings.js'
import { splitWords } from '../transcript/setting-lines.js'

/** The flags of every command that starts a guest. */
export interface GuestFlags {
  kernel?: string[]
  arch?: string
  kernelConfig?: string[]
  kernelSource?: string
  config?: string
  module?: string[]
  intree?: string[]
  program?: string[]
  copy?: Settings['copy']
  package?: string[]
  device?: string[]
  devicetree?: string[]
  disk?: string[]
  firmware?: Settings['firmware']
  qemu?: string[]
  make?: Record<string, string>
  build?: string
  cmdline?: string
  timeout?: number
  cpus?: number
  memory?: string
  requires?: string[]
  ignore?: string[]
  jobs?: number
}

// Those that have their setting's name.
const SETTING_FLAGS = [
  ...(['intree', 'copy', 'devicetree', 'firmware', 'make', 'build', 'cmdline', 'qemu'] as const),
  ...(['timeout', 'cpus', 'memory', 'requires', 'ignore'] as const),
]

/** The flags laid over the config file. */
export interface GuestChoice {
  config: Config
  requests: KernelRequest[]
  settings: Settings
  jobs: number
}

export function addConfigOption(command: Command): Command {
  return command.option('--config <file>', 'the config file, in place of the nearest kmodrig.config.json')
}

export function addKernelOptions(command: Command): Command {
  return addConfigOption(command)
    .option(
      '-k, --kernel <spec>',
      'a series (6.12), latest, either with -debug, all, a release, host, a build tree or a directory of packages',
      collect,
    )
    .option('--arch <name>', "the guest's architecture: x86_64 or arm64")
    .option('--kernel-config <file>', 'a config fragment to add to the debug kernel', collect)
    .option('--kernel-source <dir>', 'a source tree to build the debug kernel from')
    .option(
      '--timeout <seconds>',
      'the deadline for each command (default: 20; 120 on a debug kernel)',
      positiveNumber,
    )
}

export function addBuildOptions(command: Command): Command {
  return command
    .option('--make <VAR=value>', 'a variable for make', makeVariable)
    .option('--build <command>', 'a command that builds the modules, in place of plain kbuild')
}

export function addMachineOptions(command: Command): Command {
  return command
    .option('--cmdline <args>', 'kernel boot arguments')
    .option('--cpus <count>', 'CPUs in the guest', wholeNumber)
    .option('--memory <size>', "the guest's memory, such as 1G")
    .option('--qemu <args>', 'more arguments for QEMU, such as "-device edu"', qemuWords)
}

/** All of the above, and what to put into the guest. */
export function addGuestOptions(command: Command): Command {
  command
    .option('-m, --module <path>', 'a module directory, .c file or .ko to build and send in', collect)
    .option('--intree <name>', "one of the kernel's own modules, for modprobe", collect)
    .option('--program <path>', 'a .c file or a host program to put on PATH', collect)
    .option('--copy <from:to>', 'a file or directory to copy into the guest', copy)
    .option('--package <name>', 'a Debian package to have in the guest', collect)
    .option('--device <spec>', 'a device, such as "i2c 0x48 sensor" or "pci edu"', collect)
    .option('--devicetree <file>', 'a .dts or .dtso file whose nodes the guest gets', collect)
    .option('--disk <size|image>', 'an empty disk, or an image that is never changed', collect)
    .option('--firmware <file[:name]>', 'a firmware file, or a directory of them', firmware)
  return addMachineOptions(addBuildOptions(addKernelOptions(command)))
}

export function chooseGuest(flags: GuestFlags & { coverage?: boolean; coverageFile?: string }): GuestChoice {
  const config = loadConfig(flags.config)
  const base = requestFromEnvironment(config)
  const kernels = flags.kernel ?? (process.env.KMODRIG_KERNEL ? undefined : config.kernels) ?? [base.kernel]
  const debug = flags.coverage || flags.coverageFile || kernels.some(debugSeries)
  if ((flags.kernelConfig || flags.kernelSource) && !debug) {
    throw new UsageError('--kernel-config and --kernel-source need a debug kernel, such as 6.12-debug')
  }
  const requests = kernels.map((kernel) => ({
    kernel,
    arch: flags.arch ?? base.arch,
    kernelConfig: flags.kernelConfig?.map((file) => path.resolve(file)) ?? base.kernelConfig,
    kernelSource: flags.kernelSource ? path.resolve(flags.kernelSource) : base.kernelSource,
  }))
  const given = Object.entries({
    modules: flags.module,
    programs: flags.program,
    packages: flags.package,
    devices: flags.device,
    disks: flags.disk,
    ...Object.fromEntries(SETTING_FLAGS.map((name) => [name, flags[name]])),
  })
  const own = checkSettings(
    Object.fromEntries(given.filter(([, value]) => value !== undefined)),
    'the command line',
  )
  const settings = mergeSettings(config.settings, resolveSettings(own, process.cwd()))
  return { config, requests, settings, jobs: flags.jobs ?? config.jobs ?? os.availableParallelism() }
}

/** For a command that has one guest: the config file's first kernel will do, but two flags are a mistake. */
export function chooseOneGuest(flags: GuestFlags): { request: KernelRequest; settings: Settings } {
  if ((flags.kernel?.length ?? 0) > 1) throw new UsageError('this command takes one --kernel')
  const { requests, settings } = chooseGuest(flags)
  return { request: requests[0]!, settings }
}

function qemuWords(text: string, earlier: string[] = []): string[] {
  try {
    return [...earlier, ...splitWords(text)]
  } catch (error) {
    throw new InvalidArgumentError(errorMessage(error))
  }
}

function copy(text: string, earlier: Settings['copy'] = []): Settings['copy'] {
  const [, from, to] = /^(.+):([^:]+)$/s.exec(text) ?? []
  if (from && to) return [...earlier, { from, to }]
  throw new InvalidArgumentError('Expected FROM:TO.')
}

function firmware(text: string, earlier: Settings['firmware'] = []): Settings['firmware'] {
  const [, from, to] = /^(.+):([^:]+)$/s.exec(text) ?? []
  return [...earlier, from ? { from, to } : { from: text }]
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

export function wholeNumber(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text)
  throw new InvalidArgumentError('Expected a whole number above 0.')
}

function positiveNumber(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text)
  throw new InvalidArgumentError('Expected a number above 0.')
}

function makeVariable(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^([^=\s]+)=(.*)$/s.exec(text) ?? []
  if (name) return { ...earlier, [name]: value! }
  throw new InvalidArgumentError('Expected VAR=value.')
}
