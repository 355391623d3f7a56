import fs from 'node:fs'
import type { Arch } from '../../host/arch.js'
import { errorCode, UsageError } from '../../host/errors.js'
import { displayPath, packageFile } from '../../host/paths.js'
import { newestFirst } from '../apt/catalog.js'
import { parseConfig, unquote } from '../config.js'

export interface WantedOption {
  /** As a .config file spells it; `n` for "is not set". */
  value: string
  /** file:line. */
  where: string
  /** A bundled option that the user's own may displace, as turning off KASAN does KASAN_STACK. */
  yields: boolean
}

export type WantedConfig = Map<string, WantedOption>

/** The options of a debug kernel: the bundled fragments, then the user's. The last word on an option holds. */
export function readFragments(series: string, arch: Arch, userFiles: string[]): WantedConfig {
  const folder = packageFile('images/kernel')
  const versioned = fs.readdirSync(folder).filter((name) => {
    const [, side, bound] = /^(since|before)-(.+)\.config$/.exec(name) ?? []
    return bound && side === (newestFirst(series, bound) <= 0 ? 'since' : 'before')
  })
  const extras = ['debug.config', 'drivers.config', `${arch.name}.config`, ...versioned]
  const options = [
    ...readFragment(`${folder}/base.config`, false),
    ...extras.flatMap((name) => readFragment(`${folder}/${name}`, userFiles.length > 0)),
    ...userFiles.flatMap((file) => readFragment(file, false)),
  ]
  // Order matters too: of two members of a choice, kconfig takes the later.
  const wanted: WantedConfig = new Map()
  for (const [name, option] of options) {
    wanted.delete(name)
    wanted.set(name, option)
  }
  return wanted
}

export function formatConfig(wanted: WantedConfig): string {
  const line = ([name, { value }]: [string, WantedOption]): string =>
    value === 'n' ? `# ${name} is not set\n` : `${name}=${value}\n`
  return [...wanted].map(line).join('')
}

/** kconfig drops an option in silence when its dependencies are not met. */
export function requireEffect(wanted: WantedConfig, configText: string): void {
  const actual = parseConfig(configText)
  const missed = [...wanted].flatMap(([name, { value, where, yields }]) => {
    const result = actual.get(name) ?? 'n'
    if (yields || result.toLowerCase() === unquote(value).toLowerCase()) return []
    const offered = actual.has(name) || configText.includes(`# ${name} is not set`)
    const outcome = offered ? `came out as ${result}` : 'is unknown, or depends on an option that is off'
    return `  ${where}: ${name}=${value} ${outcome}`
  })
  if (missed.length === 0) return
  const advice =
    'Options that no fragment names are off. Look for "depends on", "select" and an enclosing "if" in the\n' +
    "option's Kconfig file, and add what it needs to your fragment."
  throw new UsageError(['these kernel options did not take effect:', ...missed, advice].join('\n'))
}

function readFragment(file: string, yields: boolean): [string, WantedOption][] {
  const shown = displayPath(file)
  return readLines(file).flatMap((text, index): [string, WantedOption][] => {
    const where = `${shown}:${index + 1}`
    const line = text.trim().replace(/^# (CONFIG_\w+) is not set$/, '$1=n')
    if (line === '' || line.startsWith('#')) return []
    const [, name, value] = /^(CONFIG_\w+)=([ymn]|-?\d+|0x[\da-fA-F]+|".*")$/.exec(line) ?? []
    if (name && value) return [[name, { value, where, yields }]]
    throw new UsageError(`${where}: expected CONFIG_NAME=VALUE or "# CONFIG_NAME is not set", not "${line}"`)
  })
}

function readLines(file: string): string[] {
  try {
    return fs.readFileSync(file, 'utf8').split('\n')
  } catch (error) {
    const reason = errorCode(error) === 'ENOENT' ? 'no such file' : errorCode(error)
    throw new UsageError(`cannot read the kernel config fragment ${displayPath(file)}: ${reason}`)
  }
}
