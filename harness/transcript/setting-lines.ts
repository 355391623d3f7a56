import path from 'node:path'
import { mapDevicePaths, printDevice } from '../devices/device-text.js'
import { RULE_USAGE } from '../hooks/rule.js'
import { UsageError } from '../host/errors.js'
import { visible } from '../log/pattern.js'
import { checkSetting } from '../settings/validate.js'
import { locate } from '../settings/error-place.js'
import type { Settings } from '../settings/settings.js'
import { suggest } from '../host/suggest.js'

interface Syntax {
  key: keyof Settings
  /** What follows the name, as the manual writes it. Empty where nothing does. */
  usage: string
  /** Gives the option's value, to be checked as one from TypeScript is; nothing where it is malformed. */
  read: (text: string) => unknown
}

const SYNTAX: Record<string, Syntax> = {
  '@module': { key: 'modules', usage: 'PATH', read: (text) => [unquote(text)] },
  '@make': { key: 'make', usage: 'VAR=value', read: readVariable },
  '@build': { key: 'build', usage: 'COMMAND', read: (text) => text },
  '@intree': { key: 'intree', usage: 'NAME', read: splitWords },
  '@program': { key: 'programs', usage: 'PATH', read: (text) => [unquote(text)] },
  '@copy': { key: 'copy', usage: 'FROM TO (with quotes around a path that holds spaces)', read: readCopy },
  '@package': { key: 'packages', usage: 'NAME', read: splitWords },
  '@device': {
    key: 'devices',
    usage: 'BUS and what is on it, such as i2c 0x48 sensor',
    read: (text) => [text],
  },
  '@devicetree': { key: 'devicetree', usage: 'FILE', read: (text) => [unquote(text)] },
  '@disk': { key: 'disks', usage: 'SIZE or IMAGE', read: (text) => [unquote(text)] },
  '@firmware': {
    key: 'firmware',
    usage: 'FILE [NAME] (with quotes around a path that holds spaces)',
    read: readFirmware,
  },
  '@cmdline': { key: 'cmdline', usage: 'ARGS', read: (text) => text },
  '@console': { key: 'console', usage: '', read: (text) => (text ? undefined : true) },
  '@noleaks': { key: 'noLeaks', usage: '', read: (text) => (text ? undefined : true) },
  '@ignore': { key: 'ignore', usage: 'REGEX', read: (text) => [text] },
  '@requires': {
    key: 'requires',
    usage: 'CONDITION',
    read: (text) => splitWords(text.replace(/([<>]=?)\s+/g, '$1')),
  },
  '@fault': { key: 'faults', usage: 'KIND', read: splitWords },
  '@fail': { key: 'fail', usage: RULE_USAGE, read: (text) => [text] },
  '@failing': { key: 'failing', usage: '', read: (text) => (text ? undefined : true) },
  '@instrumented': { key: 'instrumented', usage: '', read: (text) => (text ? undefined : true) },
  '@races': { key: 'races', usage: '', read: (text) => (text ? undefined : true) },
  '@timeout': { key: 'timeout', usage: 'SECONDS', read: readNumber },
  '@cpus': { key: 'cpus', usage: 'N', read: readNumber },
  '@memory': { key: 'memory', usage: 'SIZE', read: (text) => text },
  '@qemu': { key: 'qemu', usage: 'ARGS', read: splitWords },
}

/** Reads one `@name value` line. Paths stay as they are written. */
export function parseSetting(line: string): Settings {
  const name = line.split(/\s/, 1)[0]!
  const text = line.slice(name.length).trim()
  const syntax = SYNTAX[name]
  if (!syntax) {
    throw new UsageError(`unknown setting ${visible(name)}; ${suggest(name, Object.keys(SYNTAX))}`)
  }
  return locate(name, () => {
    const value = text || !syntax.usage ? syntax.read(text) : undefined
    if (value === undefined) {
      throw new UsageError(
        `expected ${syntax.usage || 'no value'}, got ${text ? `"${visible(text)}"` : 'nothing'}`,
      )
    }
    return checkSetting(syntax.key, value)
  })
}

/** The lines that give these settings to a transcript in `dir`. Ignored lines and expected faults are left out. */
export function writeSettings(settings: Settings, dir: string): string[] {
  const {
    modules = [],
    make = {},
    intree = [],
    programs = [],
    copy = [],
    qemu = [],
    requires = [],
  } = settings
  const { packages = [], devices = [], devicetree = [], disks = [], firmware = [] } = settings
  const relative = (file: string): string =>
    path.isAbsolute(file) ? path.relative(dir, file).replace(/^(?!\.\.\/)/, './') : file
  const word = (text: string): string =>
    /^[^\s"']+$/.test(text) ? text : text.includes('"') ? `'${text}'` : `"${text}"`
  const single = (['build', 'cmdline', 'cpus', 'memory', 'timeout'] as const).filter((key) => settings[key])
  return [
    ...modules.map((module) => `@module ${relative(module)}`),
    ...Object.entries(make).map(([name, value]) => `@make ${name}=${value}`),
    ...intree.map((name) => `@intree ${name}`),
    ...programs.map((program) => `@program ${relative(program)}`),
    ...copy.map(({ from, to }) => `@copy ${word(relative(from))} ${word(to)}`),
    ...packages.map((name) => `@package ${name}`),
    ...devices.map((device) => `@device ${printDevice(mapDevicePaths(device, relative))}`),
    ...devicetree.map((file) => `@devicetree ${relative(file)}`),
    ...disks.map((disk) => `@disk ${relative(disk)}`),
    ...firmware.map(
      ({ from, to }) => `@firmware ${[relative(from), ...(to ? [to] : [])].map(word).join(' ')}`,
    ),
    ...(qemu.length > 0 ? [`@qemu ${qemu.map(word).join(' ')}`] : []),
    ...requires.map((condition) => `@requires ${condition}`),
    ...single.map((key) => `@${key} ${settings[key]}`),
    ...(settings.fail ?? []).map((rule) => `@fail ${rule}`),
    ...(['failing', 'instrumented', 'races'] as const).flatMap((key) => (settings[key] ? `@${key}` : [])),
    ...(settings.noLeaks ? ['@noleaks'] : []),
  ]
}

function readVariable(text: string): unknown {
  const [, name, value] = /^([^\s=]+)\s*=\s*(.*)$/s.exec(text) ?? []
  return name && { [name]: unquote(value!) }
}

function readCopy(text: string): unknown {
  const [from, to, ...rest] = splitWords(text)
  return to === undefined || rest.length > 0 ? undefined : [{ from, to }]
}

function readFirmware(text: string): unknown {
  const [from, to, ...rest] = splitWords(text)
  return rest.length > 0 ? undefined : [to === undefined ? { from } : { from, to }]
}

function readNumber(text: string): unknown {
  return /^\d*\.?\d+$/.test(text) ? Number(text) : text
}

function unquote(text: string): string {
  return /^(?:"[^"]*"|'[^']*')$/.test(text) ? text.slice(1, -1) : text
}

/** Splits at blanks outside quotes. Nothing is expanded, and a backslash is an ordinary character. */
export function splitWords(text: string): string[] {
  const quoted = /"[^"]*"|'[^']*'/g
  if (/["']/.test(text.replace(quoted, ''))) throw new UsageError(`a quote is not closed in ${visible(text)}`)
  return (text.match(/(?:"[^"]*"|'[^']*'|[^\s"'])+/g) ?? []).map((word) => word.replace(quoted, unquote))
}
