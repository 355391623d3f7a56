import { shellQuote } from '../host/process.js'
import type { Target } from '../check/surfaces/listing.js'

/** One argument of the guest's `syscall` program. */
export interface Step {
  text: string
  /** Steps of one family on one target are likely to trip over the same bug. */
  family: string
}

/** The steps of one process. */
export interface Sequence {
  target: Target
  steps: Step[]
}

export function family(name: string, ...texts: string[]): Step[] {
  return texts.map((text) => ({ text, family: name }))
}

export function opening({ path }: Target, mode: string): Step[] {
  return family(`open ${mode.split(' ')[0]}`, `open ${/[ "\\]/.test(path) ? quoted(path) : path} ${mode}`)
}

export function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\0', '\\0')}"`
}

/** The mode that allows all that the target does. */
export function widestMode({ readable, writable }: Target): string {
  return readable && writable ? 'rw' : writable ? 'w' : 'r'
}

export function hex(number: number): string {
  return number < 10 ? String(number) : `0x${number.toString(16)}`
}

export function commandOf({ steps }: Sequence, flags = '-q'): string {
  return `syscall ${flags} ${steps.map(({ text }) => shellQuote(text)).join(' ')}`
}

export function verbOf({ text }: Step): string {
  return text.split(' ', 1)[0]!
}

/** Whether a step only prepares for others, or steers them. */
export function isScaffold(step: Step): boolean {
  return ['open', 'interface', 'close', 'file', 'repeat', 'together', 'failing', 'sleep', 'keep'].includes(
    verbOf(step),
  )
}
