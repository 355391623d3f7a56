import { ScenarioError, setUpFailed } from '../guest/link/failure.js'
import type { Call } from '../program/call.js'
import { commandOf } from '../program/sequence.js'
import { errnoName } from './raw.js'

/** What a call can do wrong to the buffer that it was given. */
export type BufferMisuse = keyof typeof FIRST_WORDS

/** What ended a program early. `enum finding` of images/syscall/syscall.h has the same kinds. */
export interface CallFinding {
  kind: BufferMisuse | 'mutex' | 'unkillable' | 'cut short'
  /** The call's index; one past the last for the closing of the files. */
  index: number
  /** Such as "`read 1` writes past the end of the user's buffer". */
  message: string
  /** The kernel's stack, where there is one. */
  stack: string[]
}

/** What a `race` has done, and what its first party did when it ran by itself. Flags are 0 or 1. */
export interface Footprint {
  /** Those with a hold that were run, those that were too many, and those that need a second CPU. */
  orders: number
  left: number
  atomic: number
  /** Both parties have run some of the modules' code. */
  met: number
  events: number
  /** It took the same way a second time. */
  steady: number
  failed: number
  blocks: number
  /** It has started a timer, a work item or a thread. */
  starts: number
  frees: number
  /** How many locks it took within another. */
  nested: number
  /** How many of its events were not those of a system call. */
  elsewhere: number
  heapReads: number
  heapWrites: number
  /** The modules' variables, by their addresses. Locks do not count. */
  reads: number[]
  writes: number[]
}

export interface ProgramResult {
  /** For each call that ran, whether it ever succeeded, and if not its last errno. */
  results: ({ error?: string; footprint?: Footprint } | undefined)[]
  finding?: CallFinding
}

export interface ProgramOptions {
  /** Seconds for the whole program. */
  timeout: number
  /** Seconds after which a sequence is cut short. With it, the program prints a line each second while calls return. */
  budget?: number
  /** Seconds until a task counts as unkillable. */
  patience?: number
  /** Find the line of what a call did to its buffer, which is slower. */
  locating?: boolean
  /** Report the bytes of poison only in a guest that has none, where they must be data. */
  doubting?: boolean
  /** Have the kernel look for damage to the heap after each call. */
  validating?: boolean
  /** Say which call comes next, so that one which hangs the guest is known. */
  announcing?: boolean
  /** Let a race's second party wait for the end of the first, which is held all the same. */
  delaying?: boolean
  ignored?: BufferMisuse[]
}

export interface Shell {
  run(command: string, options: { timeout: number }): Promise<{ output: string; status: number }>
}

// By which `syscall -i` knows them.
const FIRST_WORDS = { overrun: 'writes', count: 'returns', poison: 'gives' }

const BUSY = /^\{"busy":true\}\n/gm

export function isBufferMisuse(kind: string): kind is BufferMisuse {
  return kind in FIRST_WORDS
}

/** Makes the calls in one process of the guest, as a transcript's `syscall` would. */
export async function runProgram(vm: Shell, calls: Call[], options: ProgramOptions): Promise<ProgramResult> {
  const { timeout, patience, locating, doubting, validating, announcing, delaying, ignored = [] } = options
  const flags = [
    `-qr${locating ? 'w' : ''}${doubting ? 'd' : ''}${validating ? 'v' : ''}${announcing ? 'a' : ''}${delaying ? 'l' : ''}`,
    ...(ignored.length > 0 ? ['-i', ignored.map((kind) => FIRST_WORDS[kind]).join()] : []),
    ...(patience ? [`-t${patience}`] : []),
    ...(options.budget ? [`-b${options.budget}`] : []),
  ]
  const { output, status } = await vm.run(commandOf(calls, ...flags), { timeout })
  const result = readProgramResult(output)
  if (result && (status === 0 || result.finding)) return result
  const message = `the calls could not be made: ${output.replace(BUSY, '').trim() || `status ${status}`}`
  // A module can use up the memory or kill the process, but a step that is refused is our own mistake.
  throw status === 2 ? setUpFailed(message) : new ScenarioError({ kind: 'error', message })
}

/** For a program that never ended: as if all calls up to the one that was announced last, or up to `known`, had run. */
export function readAnnounced(output: string, known?: number): ProgramResult | undefined {
  const index = output.match(/(?<=^\{"next":)\d+/gm)?.at(-1) ?? known
  return index === undefined ? undefined : { results: Array.from({ length: Number(index) + 1 }, () => ({})) }
}

/** Reads what `syscall -r` prints. */
export function readProgramResult(printed: string): ProgramResult | undefined {
  // A second task can print one in the middle of a finding.
  const output = printed.replace(BUSY, '')
  const [, words] = /^\{"results":"(.*)"\}$/m.exec(output) ?? []
  const races = (output.match(/^\{"race":.*\}$/gm) ?? []).map((line) => JSON.parse(line))
  const footprints = new Map<number, Footprint>(races.map(({ race, ...footprint }) => [race, footprint]))
  const results = words?.match(/\S+/g)?.map((word, index) => {
    if (word === '-') return undefined
    if (footprints.has(index)) return { footprint: footprints.get(index) }
    return word === '0' ? {} : { error: /^\d/.test(word) ? errnoName(Number(word)) : word }
  })
  const [, record, step, what, stack = ''] =
    /^(\{"finding".*)\nsyscall: '(.*)' (.*)\n((?:(?!\{|syscall: ).*\n)*)/m.exec(output) ?? []
  if (!results || !record) return results && { results }
  const { finding: kind, step: index } = JSON.parse(record)
  const message = `\`${step}\` ${what}`
  return { results, finding: { kind, index, message, stack: stack.split('\n').filter(Boolean) } }
}
