import fs from 'node:fs'
import path from 'node:path'
import { findArch } from '../host/arch.js'
import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { checkRegex } from '../log/pattern.js'
import { checkSettings } from './validate.js'
import { locate } from './error-place.js'
import { parseJsonWithComments } from './jsonc.js'
import { namedPaths, resolveSettings } from './merge.js'
import type { Settings } from './settings.js'
import { suggest } from '../host/suggest.js'
import { readTextFile } from './text-file.js'

/** A project's `kmodrig.config.json`, with absolute paths. */
export interface Config {
  file?: string
  kernels?: string[]
  arch?: string
  kernelConfig?: string[]
  kernelSource?: string
  /** What `kmodrig test` runs when it is given no path. */
  tests?: string[]
  jobs?: number
  /** Regular expressions for the files that `kmodrig check` must not use. */
  skip?: string[]
  /** The share of the blocks that a check must run, in percent. */
  minCoverage?: number
  /** The settings that every scenario starts from. */
  settings: Settings
}

const CONFIG_FILE = 'kmodrig.config.json'

const isText = (value: unknown): boolean => typeof value === 'string' && value !== ''
const isList = (value: unknown): boolean => Array.isArray(value) && value.length > 0 && value.every(isText)

const projectKeys: Record<string, [expected: string, fits: (value: unknown) => boolean]> = {
  kernels: ['a list of strings, such as ["6.1", "6.12"]', isList],
  arch: ['a string', isText],
  kernelConfig: ['a list of paths', isList],
  kernelSource: ['a path', isText],
  tests: ['a list of paths', isList],
  skip: ['a list of regular expressions', isList],
  minCoverage: [
    'a whole number from 0 to 100',
    (value) => Number.isInteger(value) && (value as number) >= 0 && (value as number) <= 100,
  ],
  // For editors.
  $schema: ['a string', isText],
  jobs: ['a whole number above 0', (value) => Number.isInteger(value) && (value as number) > 0],
}

// Not `faults` or `console`, which say what one scenario asserts.
const settingKeys: (keyof Settings)[] = [
  ...(['modules', 'make', 'build', 'intree', 'programs', 'copy'] as const),
  ...(['packages', 'devices', 'devicetree', 'disks', 'firmware'] as const),
  ...(['cmdline', 'ignore', 'requires', 'timeout', 'cpus', 'memory', 'qemu'] as const),
]

export const CONFIG_KEYS = [...Object.keys(projectKeys), ...settingKeys]

/** Reads the given file, or else the nearest config file in the working directory or above it. */
export function loadConfig(file: string | undefined = findConfig(process.cwd())): Config {
  if (file === undefined) return { settings: {} }
  const where = displayPath(file)
  const dir = path.dirname(path.resolve(file))
  const entries = Object.entries(parseObject(readTextFile(file).text, where))
  const pick = (own: boolean): object =>
    Object.fromEntries(entries.filter(([key]) => Object.hasOwn(projectKeys, key) === own))
  locate(where, () => entries.forEach(([key, value]) => checkEntry(key, value)))

  const project = pick(true) as Omit<Config, 'settings'>
  const settings = resolveSettings(checkSettings(pick(false), where), dir)
  const absolute = (name: string): string =>
    /^[./~]/.test(name) || name.includes('/') ? path.resolve(dir, name) : name
  const config: Config = {
    ...project,
    file: path.resolve(file),
    kernels: project.kernels?.map(absolute),
    kernelConfig: project.kernelConfig?.map((name) => path.resolve(dir, name)),
    kernelSource: project.kernelSource && path.resolve(dir, project.kernelSource),
    tests: project.tests?.map((name) => path.resolve(dir, name)),
    settings,
  }
  const { devicetree, disks, firmware } = settings
  const missing = [
    settings.modules,
    namedPaths({ devicetree, disks, firmware }),
    config.tests,
    config.kernelConfig,
  ]
    .flat()
    .find((name) => name && !fs.existsSync(name))
  if (missing)
    throw new UsageError(`${where}: ${displayPath(missing)} does not exist (paths are relative to this file)`)
  return config
}

function findConfig(directory: string): string | undefined {
  const file = path.join(directory, CONFIG_FILE)
  if (fs.existsSync(file)) return file
  return directory === '/' ? undefined : findConfig(path.dirname(directory))
}

function parseObject(text: string, where: string): object {
  const value = parseJsonWithComments(text, where)
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value
  throw new UsageError(`${where}: expected an object, such as {"kernels": ["6.1"]}`)
}

function checkEntry(key: string, value: unknown): void {
  if (!CONFIG_KEYS.includes(key))
    throw new UsageError(`unknown option "${key}"; ${suggest(key, CONFIG_KEYS)}`)
  const [expected, fits] = projectKeys[key] ?? []
  if (fits && !fits(value)) throw new UsageError(`"${key}" must be ${expected}, not ${JSON.stringify(value)}`)
  if (key === 'skip') (value as string[]).forEach(checkRegex)
  if (key === 'arch') findArch(value as string)
}
