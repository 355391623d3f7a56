import { inspect } from 'node:util'
import { parseDevice } from '../devices/device-text.js'
import { parseRule } from '../hooks/rule.js'
import { UsageError } from '../host/errors.js'
import { checkRegex } from '../log/pattern.js'
import { faultKinds } from '../log/types.js'
import { locate } from './error-place.js'
import { parseMemory } from './memory-size.js'
import { checkRequirement } from './requirements.js'
import type { Settings } from './settings.js'
import { suggest } from '../host/suggest.js'

/** Throws a UsageError that says what was expected and what came. */
type Check = (value: unknown) => void

const MAX_TIMEOUT = 86_400
const MAX_CPUS = 255

const CHECKS: Record<keyof Settings, Check> = {
  modules: listOf((value) => text(value, 'a path')),
  make: checkMake,
  build: (value) => text(value, 'a shell command'),
  intree: listOf((value) => text(value, "a module's name", /^\w[\w-]*$/)),
  programs: listOf((value) => text(value, "a path or a program's name")),
  copy: listOf(checkCopy),
  packages: listOf((value) => text(value, "a Debian package's name", /^[a-z\d][a-z\d.+-]+$/)),
  devices: listOf((value) => text(value, 'a string such as "i2c 0x48 sensor"')),
  devicetree: listOf((value) => text(value, 'a path')),
  disks: listOf((value) => text(value, 'a size such as 64M, or a path', /^(?!0*[KMGT]?$|\d+$)/i)),
  firmware: listOf(checkFirmware),
  cmdline: (value) => text(value, 'boot arguments on one line', /^.*$/),
  console: (value) => expect(typeof value === 'boolean', 'true or false', value),
  noLeaks: (value) => expect(typeof value === 'boolean', 'true or false', value),
  ignore: listOf((value) => value instanceof RegExp || checkRegex(text(value, 'a regular expression'))),
  requires: listOf((value) => checkRequirement(text(value, 'a string such as CONFIG_X or >=6.12'))),
  faults: listOf(checkFault),
  fail: listOf((value) => parseRule(text(value, 'a string such as "kzalloc in pcd_open"'))),
  failing: (value) => expect(typeof value === 'boolean', 'true or false', value),
  instrumented: (value) => expect(typeof value === 'boolean', 'true or false', value),
  races: (value) => expect(typeof value === 'boolean', 'true or false', value),
  timeout: (value) => expect(within(value, MAX_TIMEOUT), `seconds, above 0 and up to ${MAX_TIMEOUT}`, value),
  cpus: (value) =>
    expect(Number.isInteger(value) && within(value, MAX_CPUS), `a whole number from 1 to ${MAX_CPUS}`, value),
  memory: (value) => parseMemory(typeof value === 'number' ? value : text(value, 'a size such as 512M')),
  qemu: listOf((value) => text(value, 'an argument for QEMU', /^/)),
}

/** Validates the options of `scenario()` or `boot()`. `where` starts each message. */
export function checkSettings(settings: unknown, where: string): Settings {
  return locate(where, () => {
    expect(isRecord(settings), 'an object of options', settings)
    const checked: Settings = {}
    for (const [key, value] of Object.entries(settings as object)) {
      if (!Object.hasOwn(CHECKS, key)) {
        throw new UsageError(`unknown option "${key}"; ${suggest(key, Object.keys(CHECKS))}`)
      }
      if (key === 'console') throw new UsageError('"console" is for transcripts; call vm.console.expect()')
      if (key === 'noLeaks') throw new UsageError('"noLeaks" is for transcripts; call sweep()')
      if (value !== undefined)
        Object.assign(
          checked,
          locate(key, () => checkSetting(key as keyof Settings, value)),
        )
    }
    return checked
  })
}

/** Gives the settings that have only this one. Every device that a user writes is parsed here. */
export function checkSetting(key: keyof Settings, value: unknown): Settings {
  CHECKS[key](value)
  return key === 'devices' ? { devices: (value as string[]).map(parseDevice) } : { [key]: value }
}

function checkMake(value: unknown): void {
  expect(isRecord(value), "an object such as { DEBUG: '1' }", value)
  for (const [name, content] of Object.entries(value as object)) {
    text(name, "a make variable's name", /^\w[\w.-]*$/)
    text(content, `a string for ${name}`, /^/)
  }
}

function checkCopy(value: unknown): void {
  expect(isRecord(value) && Object.keys(value).sort().join() === 'from,to', '{ from, to }', value)
  for (const file of Object.values(value as object)) text(file, 'a path')
}

function checkFirmware(value: unknown): void {
  expect(
    isRecord(value) && /^from(,to)?$/.test(Object.keys(value).sort().join()),
    '{ from } or { from, to }',
    value,
  )
  const { from, to } = value as { from: unknown; to: unknown }
  text(from, 'a path')
  if (to !== undefined) text(to, 'a name such as acme/blob.bin', /^(?!\/|(.*\/)?\.\.(\/|$))\S/)
}

function checkFault(value: unknown): void {
  const kind = text(value, 'a kind of fault')
  if (faultKinds.some((known) => known === kind)) return
  throw new UsageError(`unknown kind of fault "${kind}"; ${suggest(kind, faultKinds)}`)
}

function listOf(check: Check): Check {
  return (value) => {
    expect(Array.isArray(value), 'an array', value)
    for (const item of value as unknown[]) check(item)
  }
}

function text(value: unknown, wanted: string, shape = /\S/): string {
  expect(typeof value === 'string' && shape.test(value) && !value.includes('\0'), wanted, value)
  return value as string
}

function within(value: unknown, most: number): boolean {
  return typeof value === 'number' && value > 0 && value <= most
}

function isRecord(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

function expect(holds: boolean, wanted: string, value: unknown): void {
  if (holds) return
  const got = typeof value === 'string' ? JSON.stringify(value) : inspect(value, { breakLength: Infinity })
  throw new UsageError(`expected ${wanted}, got ${got}`)
}
