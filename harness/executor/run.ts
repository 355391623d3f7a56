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

export interface ProgramResult {
  /** For each call that ran, whether it ever succeeded, and if not its last errno. */
  results: ({ error?: string } | undefined)[]
  finding?: CallFinding
}

export interface ProgramOptions {
  /** Seconds for the whole program. */
  timeout: number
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
  ignored?: BufferMisuse[]
}

interface Shell {
  run(command: string, options: { timeout: number }): Promise<{ output: string; status: number }>
}

// By which `syscall -i` knows them.
const FIRST_WORDS = { overrun: 'writes', count: 'returns', poison: 'gives' }

export function isBufferMisuse(kind: string): kind is BufferMisuse {
  return kind in FIRST_WORDS
}

/** Makes the calls in one process of the guest, as a transcript's `syscall` would. */
export async function runProgram(vm: Shell, calls: Call[], options: ProgramOptions): Promise<ProgramResult> {
  const { timeout, patience, locating, doubting, validating, announcing, ignored = [] } = options
  const flags = [
    `-qr${locating ? 'w' : ''}${doubting ? 'd' : ''}${validating ? 'v' : ''}${announcing ? 'a' : ''}`,
    ...(ignored.length > 0 ? ['-i', ignored.map((kind) => FIRST_WORDS[kind]).join()] : []),
    ...(patience ? [`-t${patience}`] : []),
  ]
  const { output, status } = await vm.run(commandOf(calls, ...flags), { timeout })
  const result = readProgramResult(output)
  if (result && (status === 0 || result.finding)) return result
  const message = `the calls could not be made: ${output.trim() || `status ${status}`}`
  // A module can use up the memory or kill the process, but a step that is refused is our own mistake.
  throw status === 2 ? setUpFailed(message) : new ScenarioError({ kind: 'error', message })
}

/** For a program that never ended: as if all calls up to the one that was announced last had run. */
export function readAnnounced(output: string): ProgramResult | undefined {
  const index = output.match(/(?<=^\{"next":)\d+/gm)?.at(-1)
  return index === undefined ? undefined : { results: Array.from({ length: Number(index) + 1 }, () => ({})) }
}

/** Reads what `syscall -r` prints. */
export function readProgramResult(output: string): ProgramResult | undefined {
  const [, words] = /^\{"results":"(.*)"\}$/m.exec(output) ?? []
  const results = words?.match(/\S+/g)?.map((word) => {
    if (word === '-') return undefined
    return word === '0' ? {} : { error: /^\d/.test(word) ? errnoName(Number(word)) : word }
  })
  const [, record, step, what, stack = ''] =
    /^(\{"finding".*)\nsyscall: '(.*)' (.*)\n((?:(?!\{|syscall: ).*\n)*)/m.exec(output) ?? []
  if (!results || !record) return results && { results }
  const { finding: kind, step: index } = JSON.parse(record)
  const message = `\`${step}\` ${what}`
  return { results, finding: { kind, index, message, stack: stack.split('\n').filter(Boolean) } }
}
