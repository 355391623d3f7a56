import { architectures } from '../host/arch.js'
import { UsageError } from '../host/errors.js'
import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'

const OPTION = /^(!?)(CONFIG_\w+)$/
const VERSION = /^([<>]=?)(\d+(?:\.\d+){0,2})$/

/** Why a scenario cannot run on this kernel, or nothing where it can. */
export function unmetRequirement(requires: string[] | undefined, kernel: Kernel): string | undefined {
  for (const requirement of requires ?? []) {
    checkRequirement(requirement)
    const reason = unmet(requirement, kernel)
    if (reason) return reason
  }
  return undefined
}

export function checkRequirement(requirement: string): void {
  if (OPTION.test(requirement) || VERSION.test(requirement) || archNamed(requirement)) return
  const names = architectures.map((arch) => arch.name).join(' or ')
  throw new UsageError(`expected CONFIG_X, !CONFIG_X, >=6.12, <6.12, ${names}, got "${requirement}"`)
}

function unmet(requirement: string, kernel: Kernel): string | undefined {
  const [, negated, option] = OPTION.exec(requirement) ?? []
  if (option) {
    const set = (readConfig(kernel).get(option) ?? 'n') !== 'n'
    if (negated) return set ? `needs a kernel without ${option}, which ${kernel.release} has` : undefined
    return set ? undefined : `needs ${option}, which ${kernel.release} lacks`
  }

  const [, operator, version] = VERSION.exec(requirement) ?? []
  if (operator && version) {
    // Only the parts that are given count, so <=6.1 holds for 6.1.195.
    const differences = version.split('.').map((part, index) => (kernel.version[index] ?? 0) - Number(part))
    const order = differences.find((difference) => difference !== 0) ?? 0
    const met = operator.includes(order === 0 ? '=' : order > 0 ? '>' : '<')
    return met ? undefined : `needs a kernel ${requirement}, not ${kernel.release}`
  }

  const arch = archNamed(requirement)
  return arch === kernel.arch.name ? undefined : `needs ${arch}, not ${kernel.arch.name}`
}

function archNamed(name: string): string | undefined {
  return architectures.find((arch) => arch.name === name || arch.aliases.includes(name))?.name
}
