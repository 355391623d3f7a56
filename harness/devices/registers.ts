// The options that every device with registers has: what they hold, how they behave, and a model in C.
import { UsageError } from '../host/errors.js'
import { suggest } from '../host/suggest.js'
import { hex, readNumber, splitOption } from './words.js'

/** A register's number or offset. */
export interface Register {
  first: number
  /** Such as `bar2`, `mem1` or `config`. The first region has no name. */
  region?: string
}

// images/board/board.h has the same names.
const BEHAVIOURS = [
  ...(['readonly', 'read-clears', 'write-clears', 'self-clears'] as const),
  ...(['queue', 'sets', 'interrupts'] as const),
]

export interface Behaviour extends Register {
  kind: (typeof BEHAVIOURS)[number]
  /** The bits that behave so, or of which a write must set one. */
  mask?: number
  /** The queue, the bits to set, or the interrupt. */
  values: number[]
  /** What `sets` sets. */
  target?: Register
}

export interface RegisterFile {
  /** Bits in a register. */
  width?: number
  /** What the device starts with. Each run holds the values of `first` and of the registers after it. */
  registers?: (Register & { values: number[] })[]
  behaviours?: Behaviour[]
  /** It gives a driver that waits on a register each value in turn, until the wait ends. */
  eager?: boolean
  /** A C file. */
  model?: string
}

/** Where a device has registers. */
export interface Layout {
  /** Bits in a register. */
  width: number
  /** Its registers are numbered, and do not lie at offsets. */
  numbered?: boolean
  /** How many registers or bytes a region has, or nothing where there is no such region. */
  sizeOf: (region: string | undefined) => number | undefined
  interrupts: number
}

export const REGISTER_OPTIONS = ['model', 'eager']
const VALUES_IN_A_LINE = 256
const [MOST_BEHAVIOURS, MOST_QUEUED] = [128, 512]
const U32 = 0xffffffff

/** Whether a word is an option that has no "=", and so is no name. */
export function isRegisterOption(word: string): boolean {
  return /^((bar\d|mem\d|config)\+|\d[^=]*:)/.test(word)
}

/** Gives false for a word that is none of these options. */
export function readRegisterOption(word: string, file: RegisterFile): boolean {
  const [key, value] = splitOption(word)
  if (word === 'eager') file.eager = true
  else if (key === 'model' && value !== undefined) file.model = readModel(value)
  else if (!/^((bar\d|mem\d|config)\+|\d)/.test(key)) return false
  else if (key.includes(':')) file.behaviours = [...(file.behaviours ?? []), readBehaviour(key, value)]
  else if (value === undefined) return false
  else file.registers = [...(file.registers ?? []), { ...readRegister(key), values: readValues(value) }]
  return true
}

export function printRegisterOptions({
  registers = [],
  behaviours = [],
  eager,
  model,
}: RegisterFile): string[] {
  return [
    ...(model ? [`model=${model}`] : []),
    ...(eager ? ['eager'] : []),
    ...registers.map((run) => `${printRegister(run)}=${run.values.map(hex).join(',')}`),
    ...behaviours.map(({ kind, mask, values, target, ...register }) => {
      const rest = [
        ...(target ? [printRegister(target)] : []),
        ...values.map(kind === 'interrupts' ? String : hex),
      ]
      const bits = mask === undefined ? '' : `/${hex(mask)}`
      return `${printRegister(register)}${bits}:${kind}${rest.length > 0 ? `=${rest.join(',')}` : ''}`
    }),
  ]
}

/** For images/board, without the device's name. */
export function registerCommands(
  { registers = [], behaviours = [], eager }: RegisterFile,
  layout: Layout,
): string[] {
  const sets = registers.flatMap(({ first, region, values }) =>
    Array.from({ length: Math.ceil(values.length / VALUES_IN_A_LINE) }, (_, line) => {
      const start = line * VALUES_IN_A_LINE
      const register = printRegister({ region, first: first + start * strideOf(layout) })
      return ['set', register, ...values.slice(start, start + VALUES_IN_A_LINE)]
    }),
  )
  const behaving = behaviours.map(({ kind, mask, values, target, ...register }) => {
    if (kind === 'queue') return [kind, printRegister(register), ...values]
    const rest = kind === 'interrupts' ? [mask ?? 0, values[0] ?? 0] : [mask ?? U32]
    return [
      'behave',
      printRegister(register),
      kind,
      ...(target ? [mask ?? 0, printRegister(target), ...values] : rest),
    ]
  })
  return [...sets, ...behaving, ...(eager ? [['eager']] : [])].map((words) => words.join(' '))
}

/** Throws if a register or a value is one that the device cannot have. */
export function checkRegisters({ registers = [], behaviours = [] }: RegisterFile, layout: Layout): void {
  const check = ({ first, region }: Register, values: number[], count = 1): void => {
    const [size, stride] = [layout.sizeOf(region), strideOf(layout)]
    if (size === undefined) throw new UsageError(`it has no ${region ? `region ${region}` : 'registers'}`)
    const wide = values.find((value) => value >= 2 ** layout.width)
    if (wide !== undefined)
      throw new UsageError(`${hex(wide)} does not fit in ${layout.width} bits; set width=`)
    if (first + count * stride > size) throw new UsageError(`its last register is ${hex(size - stride)}`)
  }
  for (const run of registers) check(run, run.values, run.values.length)
  for (const behaviour of behaviours) {
    const { kind, mask = 0, values, target } = behaviour
    check(behaviour, kind === 'interrupts' ? [mask] : [mask, ...values])
    if (target) check(target, [])
    if (kind === 'interrupts' && (values[0] ?? 0) >= layout.interrupts)
      throw new UsageError(`it has no interrupt${values[0] ? ` ${values[0]}` : '; set irq='}`)
  }
  if (behaviours.length > MOST_BEHAVIOURS) throw new UsageError(`it can have ${MOST_BEHAVIOURS} behaviours`)
  if (behaviours.flatMap(({ kind, values }) => (kind === 'queue' ? values : [])).length > MOST_QUEUED)
    throw new UsageError(`it can queue ${MOST_QUEUED} values in all`)
}

export function readRegister(word: string): Register {
  const [, region, offset = word] = /^(bar\d|mem\d|config)\+(.*)/.exec(word) ?? []
  const first = readNumber(offset, 'a register', 0xfffffff)
  return region && !region.endsWith('0') ? { region, first } : { first }
}

export function printRegister({ region, first }: Register): string {
  return `${region ? `${region}+` : ''}${hex(first)}`
}

function strideOf({ numbered, width }: Layout): number {
  return numbered ? 1 : width / 8
}

function readValues(text: string): number[] {
  return text.split(',').map((each) => readNumber(each, 'a value', U32))
}

function readModel(file: string): string {
  if (!file.endsWith('.c')) throw new UsageError(`expected a C file after model=, got "${file}"`)
  return file
}

function readBehaviour(key: string, value: string | undefined): Behaviour {
  const [, place = '', bits, name = ''] = /^(.*?)(?:\/(.*?))?:(.*)$/.exec(key)!
  const kind = BEHAVIOURS.find((each) => each === name)
  if (!kind) throw new UsageError(`a register cannot be "${name}"; ${suggest(name, BEHAVIOURS)}`)
  const behaviour: Behaviour = { ...readRegister(place), kind, values: [] }
  if (bits !== undefined) behaviour.mask = readNumber(bits, 'a mask', U32, 1)
  const refuse = (form: string): never => {
    throw new UsageError(`expected ${form}, got "${key}${value === undefined ? '' : `=${value}`}"`)
  }
  if (kind === 'queue')
    return value && !bits ? { ...behaviour, values: readValues(value) } : refuse('REGISTER:queue=VALUE,VALUE')
  if (kind === 'sets') {
    const [target, set, more] = value?.split(',') ?? []
    if (!target || !set || more !== undefined) return refuse('REGISTER:sets=REGISTER,BITS')
    return { ...behaviour, target: readRegister(target), values: readValues(set) }
  }
  if (value === undefined) return behaviour
  if (kind !== 'interrupts') return refuse(`REGISTER:${kind} or REGISTER/MASK:${kind}`)
  return { ...behaviour, values: [readNumber(value, 'an interrupt', 2047)] }
}
