// The options that ACPI and WMI devices share: METHOD, METHOD=VALUE, METHOD:queue=V,V and METHOD:sets=METHOD.
import { UsageError } from '../../host/errors.js'
import { parseValue, printValue, withoutSpaces, withRegisters } from '../acpi-value.js'
import type { Method, Methods } from '../firmware.js'
import { printRegisterOptions, readRegisterOption, type Layout, type Register } from '../registers.js'
import { hex, readNumber, splitOption } from '../words.js'
import type { Needs } from './kind.js'

// images/firmware/firmware.h has these too. It keeps some room for the methods that describe a device.
export const METHOD_BYTES = 0x1000
export const MOST_METHODS = 190

/** A debug kernel boots without ACPI's interpreter. */
export const ACPI_NEEDS = {
  helpers: ['cards', 'firmware'],
  requires: ['x86_64', 'CONFIG_KPROBES', 'CONFIG_ACPI', '!CONFIG_KASAN'],
} satisfies Needs

/** `readName` gives the usual form of a method's name, and throws for what is none. */
export function readMethodOption(word: string, device: Methods, readName: (name: string) => string): void {
  if (word === 'eager' || word.startsWith('model=')) return void readRegisterOption(word, device)
  const [key, value] = splitOption(word)
  const [, given = '', behaviour] = /^(.*?)(?::(.*))?$/.exec(key)!
  const named = (text: string): string => {
    const [, name = '', choice] = /^(.*?)(?:@(.*))?$/.exec(text)!
    return (
      readName(name) +
      (choice === undefined ? '' : `@${printValue(BigInt(readNumber(choice, 'a function', 0xffffffff)))}`)
    )
  }
  const method = methodOf(device, named(given))
  if (behaviour === undefined) {
    if (value !== undefined) method.value = printValue(parseValue(value))
  } else if (behaviour === 'queue' && value) {
    readRegisterOption(`${device.methods.indexOf(method) * METHOD_BYTES}:queue=${value}`, device)
  } else if (behaviour === 'sets' && value) {
    method.sets = methodOf(device, named(value)).name
  } else {
    throw new UsageError(`expected METHOD:queue=VALUE,VALUE or METHOD:sets=METHOD, got "${word}"`)
  }
}

/** What `check` has learnt of the registers shows as the methods' values. */
export function printMethodOptions(device: Methods): string[] {
  const { methods, behaviours = [], eager, model } = folded(device)
  return [
    ...printRegisterOptions({ eager, model }),
    ...methods.map(({ name, value }) => (value === undefined ? name : `${name}=${value}`)),
    ...methods.flatMap(({ name, sets }) => (sets ? `${name}:sets=${sets}` : [])),
    ...behaviours.flatMap(({ kind, values, ...register }) =>
      kind === 'queue' ? `${methodAt(device, register)!.name}:queue=${values.map(hex).join(',')}` : [],
    ),
  ]
}

/** The same device, with what its registers are given in the values of its methods. */
export function folded<D extends Methods>(device: D): D {
  const methods = device.methods.map((method, index) => {
    const own = (device.registers ?? []).filter((register) => methodAt(device, register) === method)
    const words = new Map(own.map(({ first, values }) => [first - index * METHOD_BYTES, values[0]!]))
    if (words.size === 0) return method
    return { ...method, value: printValue(withRegisters(parseValue(method.value ?? '0'), words)) }
  })
  const behaviours = device.behaviours?.filter(({ kind }) => kind === 'queue')
  return { ...device, methods, registers: undefined, behaviours }
}

export function methodAt({ methods }: Methods, { first }: Register): Method | undefined {
  return methods[Math.floor(first / METHOD_BYTES)]
}

export function combineMethods<D extends Methods>(earlier: D, later: D): D {
  const { methods, behaviours } = structuredClone(folded(earlier))
  const both = { ...earlier, ...later, methods, behaviours, registers: undefined }
  for (const word of printMethodOptions(later)) readMethodOption(word, both, String)
  return both
}

export function methodLayout({ methods }: Methods): Layout {
  return {
    width: 32,
    sizeOf: (region) => (region ? undefined : methods.length * METHOD_BYTES),
    interrupts: 0,
  }
}

/** `constants` describe the device to the kernel, by their paths. */
export function methodCommands(
  { methods }: Methods,
  pathOf: (name: string) => string,
  constants: Record<string, string>,
): string[] {
  return [
    ...methods.map(
      ({ name, value = '' }) => `define ${name} ${pathOf(name.replace(/@.*/, ''))} ${withoutSpaces(value)}`,
    ),
    ...methods.flatMap(({ name, sets }) => (sets ? `link ${name} ${sets}` : [])),
    ...Object.entries(constants).map(([path, value]) => `constant - ${path} ${value}`),
  ]
}

/** A path as the namespace has it, with four characters in each part. */
export function fullPath(path: string): string {
  return path.replace(/\w+/g, (part) => part.padEnd(4, '_'))
}

/** A place under \_SB for a device that is given none. */
export function sparePath(earlier: number): string {
  return `\\_SB.KM${earlier.toString(36).toUpperCase().padStart(2, '0')}`
}

function methodOf({ methods }: Methods, name: string): Method {
  const found = methods.find((method) => method.name === name)
  if (!found && methods.length === MOST_METHODS)
    throw new UsageError(`a device can have ${MOST_METHODS} methods`)
  return found ?? methods[methods.push({ name }) - 1]!
}
