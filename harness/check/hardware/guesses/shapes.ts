// Works out the type and the size of what a method is to return, from what the driver compares them with.
import { isDeepStrictEqual } from 'node:util'
import { parseValue, printValue, type AcpiValue } from '../../../devices/acpi-value.js'
import type { Device } from '../../../devices/device.js'
import type { AcpiDevice, WmiBlock } from '../../../devices/firmware.js'
import { folded, methodAt, MOST_METHODS } from '../../../devices/kinds/methods.js'
import type { Comparison } from '../../../guest/hooks.js'
import { groupBy } from '../../../host/group-by.js'
import type { Attempt, Traffic } from '../attempt.js'
import { withAnswers } from '../colours.js'

// ACPI's numbers for the types.
export const [INTEGER, STRING, BUFFER, PACKAGE] = [1, 2, 3, 4]
// Sizes that a driver is unlikely to have of its own, so that they are known again in a comparison.
const [ODD_BYTES, ODD_ELEMENTS] = [92, 13]
const [MOST_BYTES, MOST_ELEMENTS] = [4000, 255]
const MOST_STEPS = 6
const MOST_UNANSWERED = 3
const MOST_COMPARISONS = 64
const CALL = /^([^(]+)\((.*)\)(?: = .*| failed with (\w+))$/

type WithMethods = AcpiDevice | WmiBlock

/** A value of that type, with nothing in it. */
export function blank(type: number): AcpiValue {
  if (type === PACKAGE) return Array<bigint>(ODD_ELEMENTS).fill(0n)
  return type === BUFFER ? Buffer.alloc(ODD_BYTES) : type === STRING ? '0' : 0n
}

export async function* withOtherShapes(
  device: Device,
  attempt: Attempt,
  traffic: Traffic,
  more: (device: Device) => Promise<Attempt>,
): AsyncGenerator<Device> {
  if (device.bus !== 'acpi' && device.bus !== 'wmi') return
  const calls = traffic.transfers.flatMap((line) => {
    const [, name, args = '', error] = CALL.exec(line) ?? []
    return name ? { name: nameOf(device, name, args), error } : []
  })
  const unanswered = calls.filter(({ error }) => error === 'AE_AML_NO_RETURN_VALUE').map(({ name }) => name)
  for (const name of [...new Set(unanswered.reverse())].slice(0, MOST_UNANSWERED))
    yield withValue(device, name, 0n)

  const last = calls.at(-1)
  if (!last || last.error) return
  yield* reshaped(device, last.name, attempt, more)
  // All of a value is read at once, and a driver mostly looks at its start.
  const reads = groupBy(traffic.reads, (register) => methodAt(device, register)?.name).flatMap((own) =>
    own.toReversed(),
  )
  const compare = async (other: Device): Promise<Comparison[]> => (await more(other)).comparisons
  yield* withAnswers(device, 32, { reads, comparisons: attempt.comparisons }, compare)
}

async function* reshaped(
  device: WithMethods,
  name: string,
  attempt: Attempt,
  more: (device: Device) => Promise<Attempt>,
): AsyncGenerator<Device> {
  const given = valueOf(device, name)
  if (!given) return
  // A driver that does not look at the type has followed a number as a pointer.
  if (attempt.fault) yield* [BUFFER, PACKAGE, STRING].map((type) => withValue(device, name, blank(type)))
  // What is also compared where the call fails is not about its value. It may be another driver's probe.
  const { comparisons: anyway } = await more(withValue(device, name, undefined))
  // One line may check the type, the size and an element, and then no step but the last reaches new code.
  const tried: Device[] = []
  let [value, seen] = [parseValue(given), attempt]
  for (let steps = 0; steps < MOST_STEPS; steps++) {
    const [next, ...others] = wantedInstead(value, apartFrom(seen.comparisons, anyway))
    if (next === undefined) break
    const changed = withValue(device, name, (value = next))
    seen = await more(changed)
    tried.push(changed, ...others.slice(0, 2).map((other) => withValue(device, name, other)))
  }
  yield* tried
}

/** The part in which the two differ. */
function apartFrom(comparisons: Comparison[], others: Comparison[]): Comparison[] {
  const differsAt = (shift: number) => (each: Comparison, index: number) =>
    !isDeepStrictEqual(each, others[index + shift])
  const [first, last] = [
    comparisons.findIndex(differsAt(0)),
    comparisons.findLastIndex(differsAt(others.length - comparisons.length)),
  ]
  return first < 0 ? [] : comparisons.slice(Math.max(first, last + 1 - MOST_COMPARISONS), last + 1)
}

/** The likeliest come first. */
function wantedInstead(value: AcpiValue, comparisons: Comparison[]): AcpiValue[] {
  const type = typeOf(value)
  const isType = (number: number): boolean => number >= INTEGER && number <= PACKAGE
  // The compiler may compare a type and the size after it as one number.
  const joint = comparisons.find(
    ({ left, right, constant }) =>
      constant &&
      left >> 32n > 0n &&
      isType(Number(left & 0xffffffffn)) &&
      Number(right & 0xffffffffn) === type,
  )
  if (joint && joint.left !== joint.right)
    return resized(blank(Number(joint.left & 7n)), Number(joint.left >> 32n))

  const all = comparisons.map(({ left, right, constant }) => ({
    wanted: Number(left),
    had: Number(right),
    constant,
  }))
  const checks = all.filter(({ wanted, had, constant }) => constant && isType(wanted) && isType(had))
  const accepted = checks.findIndex(({ wanted, had }) => had === type && wanted === type)
  if (accepted < 0 && !joint) {
    const wanted = new Set(checks.flatMap(({ wanted, had }) => (had === type ? wanted : [])))
    if (wanted.size > 0) return [...wanted].map(blank)
  } else if (Array.isArray(value)) {
    // The elements are checked in their order.
    const index = checks.slice(accepted + 1).findIndex(({ wanted, had }) => wanted !== had)
    const { wanted = 0, had } = checks[accepted + 1 + index] ?? {}
    if (index >= 0 && index < value.length && typeOf(value[index]!) === had)
      return [value.with(index, blank(wanted)), value.map((each, at) => (at < index ? each : blank(wanted)))]
  }

  const length = Array.isArray(value) || Buffer.isBuffer(value) ? value.length : 0
  if (length !== ODD_BYTES && length !== ODD_ELEMENTS) return []
  const [size] = all.flatMap(({ wanted, had }) => (had === length ? wanted : wanted === length ? had : []))
  // The compiler turns `size < 8` into `size <= 7`.
  return size === undefined ? [] : [size, size + 1].flatMap((each) => resized(value, each))
}

/** Gives nothing where no value can have that size. */
function resized(value: AcpiValue, size: number): AcpiValue[] {
  if (size < 1 || size > (Array.isArray(value) ? MOST_ELEMENTS : MOST_BYTES)) return []
  if (Array.isArray(value)) return [Array.from({ length: size }, (_, index) => value[index] ?? value.at(-1)!)]
  return Buffer.isBuffer(value)
    ? [Buffer.concat([value], size)]
    : typeof value === 'string'
      ? ['0'.repeat(size)]
      : []
}

function typeOf(value: AcpiValue): number {
  return Array.isArray(value)
    ? PACKAGE
    : Buffer.isBuffer(value)
      ? BUFFER
      : typeof value === 'string'
        ? STRING
        : INTEGER
}

/** Each function of a _DSM or of a WMI method gets a value of its own. */
function nameOf({ methods }: WithMethods, name: string, args: string): string {
  const choice = args.split(', ')[name === 'method' ? 1 : name === '_DSM' ? 2 : -1]
  return choice && /^(\d|0x[\da-f]{1,8})$/.test(choice) && methods.length < MOST_METHODS
    ? `${name}@${choice}`
    : name
}

function valueOf(device: WithMethods, name: string): string | undefined {
  const { methods } = folded(device)
  const [own, general] = [name, name.replace(/@.*/, '')].map((each) =>
    methods.find((method) => method.name === each),
  )
  return (own ?? general)?.value
}

function withValue(given: WithMethods, name: string, value: AcpiValue | undefined): WithMethods {
  const device = folded(given)
  const index = device.methods.findIndex((method) => method.name === name)
  const method = { name, value: value === undefined ? undefined : printValue(value) }
  return { ...device, methods: index < 0 ? [...device.methods, method] : device.methods.with(index, method) }
}
