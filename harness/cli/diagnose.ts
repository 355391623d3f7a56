import fs from 'node:fs'
import { architectures, findArch, isNative } from '../host/arch.js'
import { cacheRoot } from '../host/cache.js'
import { EnvironmentError, errorMessage } from '../host/errors.js'
import { guestFeature, surveyHost, type Feature, whyQemuIsTooOld } from '../host/needs.js'
import { runTool } from '../host/process.js'
import { findTool, installCommand } from '../host/tools.js'
import { hostOffersKvm, kvmAdvice } from '../vm/accelerator.js'

export interface DoctorFlags {
  install?: boolean
  all?: boolean
  quiet?: boolean
}

/** `kmodrig doctor`. It ends with status 3 while anything required is missing. */
export async function diagnose({ install, all, quiet }: DoctorFlags): Promise<void> {
  const required = (): string[] => missingPackages(surveyHost().filter((feature) => all || !feature.optional))
  if (install && required().length > 0) await installPackages(required())
  const missing = required()
  const tooOld = await oldEmulators()
  const fatal = surveyHost().flatMap(({ name, optional }) => ((all || !optional) && tooOld.get(name)) || [])

  if (!quiet || missing.length > 0 || fatal.length > 0) {
    const features = surveyHost()
    for (const feature of features) console.log(describe(feature, tooOld.get(feature.name)))
    const optional = missingPackages(features).filter((name) => !missing.includes(name))
    if (optional.length > 0) console.log(`\nFor the optional parts:\n  ${installCommand(optional)}`)
  }
  if (missing.length > 0) {
    throw new EnvironmentError(
      `some required programs are missing. To get them:\n  ${installCommand(missing)}`,
    )
  }
  if (fatal.length > 0) throw new EnvironmentError(`${fatal.join('\n')}. Put a newer QEMU on PATH.`)
  if (!quiet) console.log(`\n${await describeHost()}`)
}

// By the feature that each spoils. Under KVM a guest has the host's own CPU.
async function oldEmulators(): Promise<Map<string, string | undefined>> {
  const emulated = architectures.filter((arch) => !isNative(arch) || !hostOffersKvm())
  return new Map(
    await Promise.all(
      emulated.map(async (arch) => [guestFeature(arch), await whyQemuIsTooOld(arch)] as const),
    ),
  )
}

function missingPackages(features: Feature[]): string[] {
  return [
    ...new Set(features.flatMap(({ needs }) => needs.flatMap((need) => (need.present ? [] : need.package)))),
  ]
}

function describe({ name, optional, needs }: Feature, tooOld?: string): string {
  const missing = needs.filter((need) => !need.present).map((need) => need.name)
  const problems = [missing.length > 0 && `no ${missing.join(', ')}`, tooOld].filter(Boolean)
  if (problems.length === 0) return `ok        ${name}`
  return `${optional ? 'optional' : 'MISSING '}  ${name}: ${problems.join('; ')}`
}

async function describeHost(): Promise<string> {
  const qemu = (await runTool(findArch().qemu, ['--version'])).split('\n')[0]
  const kvm = hostOffersKvm()
    ? 'KVM is offered, and is used if a kernel starts under it'
    : (kvmAdvice() ?? 'No KVM: guests are emulated')
  const cache = cacheRoot()
  try {
    fs.mkdirSync(cache, { recursive: true, mode: 0o700 })
    fs.accessSync(cache, fs.constants.W_OK)
  } catch (error) {
    throw new EnvironmentError(
      `cannot write the cache: ${errorMessage(error)}\nPoint KMODRIG_CACHE at a directory of yours.`,
    )
  }
  const { bavail, bsize } = fs.statfsSync(cache)
  return [qemu, kvm, `Cache: ${cache}, with ${((bavail * bsize) / 2 ** 30).toFixed(1)} GiB free`].join('\n')
}

// Where there is no apt or no way to become root, the caller prints the command instead.
async function installPackages(packages: string[]): Promise<void> {
  const root = process.getuid?.() === 0
  if (!findTool('apt-get') || !(root || findTool('sudo'))) return
  const { execa } = await import('execa')
  const sudo = root ? [] : ['sudo', ...(process.stdin.isTTY ? [] : ['--non-interactive'])]
  const apt = async (...args: string[]): Promise<boolean> => {
    const [program, ...rest] = [...sudo, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-q', ...args]
    // All of it goes to standard error, which keeps standard output for TAP.
    return !(await execa(program!, rest, { stdio: ['inherit', 2, 2], reject: false })).failed
  }
  console.error(`kmodrig: installing ${root ? 'as root' : 'through sudo'}: ${packages.join(' ')}`)
  // One unreachable source fails the update, and may not be the one that we need.
  await apt('update')
  await apt('install', '--yes', '--no-install-recommends', ...packages)
}
