import type { Line } from '../log/types.js'
import { ANY_DIRECTORY } from './host-paths.js'

// Patterns travel through the transcript writer as their index between two non-characters.
const SLOT = /\ufdd0(\d+)\ufdd1/g
const slots: string[] = []
const TOKEN = /\ufdd0\d+\ufdd1|(?:(?<!\w)-)?(?:\d+\.\d+(?!\w)|\w+)|\s+|[^]/g
const DECIMAL = /^-?\d+$/
const HEXADECIMAL = ['[0-9a-f]+', '[0-9A-F]+', '0x[0-9a-f]+', '0x[0-9A-F]+']

// These can come out alike in every run here, and still differ on another machine or another day.
const UNSTEADY: [RegExp, string][] = [
  [/\b0x[0-9a-f]{16}\b/g, '0x[0-9a-f]+'],
  [/\b[0-9a-f]{16}\b|\(_*ptrval_*\)/g, String.raw`[0-9a-f]+|\(_*ptrval_*\)`],
  [/(?<![\w.])\d+\.\d+(?= ?(?:[num]?s|[num]?secs?|seconds)\b)/g, String.raw`\d+\.\d+`],
  [/(?<![\w.])\d+(?= ?(?:[num]?s|[num]?secs?|seconds|jiffies)\b)/g, String.raw`\d+`],
]

/** Makes one list of lines out of what several runs printed, with patterns where they differ. */
export class Generaliser {
  /** `release` is the kernel's, which changes with every update. */
  constructor(
    private readonly release: string | undefined,
    private readonly hostDirectories?: RegExp,
  ) {}

  merge(runs: Line[][]): Line[] {
    const masked = runs.map((lines) =>
      lines.map((line) => ({ ...line, text: this.mask(line.text.trimEnd()) })),
    )
    if (allEqual(masked.map((lines) => lines.length)))
      return columns(masked).map((lines) => this.#line(lines))
    const alike = (lines: Line[]): boolean => allEqual(lines.map(({ text }) => text.replace(/\d+/g, '0')))
    const [head, tail] = commonEnds(masked, alike)
    const merged = (rows: Line[][]): Line[] => rows.map((lines) => this.#line(lines))
    return [...merged(head), { text: this.#slot('...') }, ...merged(tail)]
  }

  /** Puts the patterns into a transcript that was written from merged lines. */
  fill(text: string): string {
    return text.replace(SLOT, (_, index: string) => slots[Number(index)]!)
  }

  /** A line with what may differ on another day in place of its patterns, which `fill` puts in. */
  mask(text: string): string {
    const portable = this.hostDirectories
      ? text.replace(this.hostDirectories, () => this.#pattern(ANY_DIRECTORY))
      : text
    const plain = this.release
      ? portable.replaceAll(this.release, () => this.#pattern(String.raw`\S+`))
      : portable
    return UNSTEADY.reduce((done, [part, regex]) => done.replace(part, () => this.#pattern(regex)), plain)
  }

  #line(lines: Line[]): Line {
    const level = allEqual(lines.map((line) => line.level)) ? lines[0]!.level : undefined
    const tokens = lines.map(({ text }): string[] => text.match(TOKEN) ?? [])
    if (!allEqual(tokens.map((row) => row.length))) {
      const [head, tail] = commonEnds(tokens, allEqual).map((rows) => rows.map(([token]) => token).join(''))
      return { level, text: `${head}${this.#pattern('.*')}${tail}` }
    }
    const parts = columns(tokens)
    // Some bytes of a dump happen to have no letter in any run.
    const hex = parts.some((part) => !allEqual(part) && hexadecimal(part) && !every(part, DECIMAL))
    return { level, text: parts.map((part) => (allEqual(part) ? part[0] : this.#token(part, hex))).join('') }
  }

  #token(variants: string[], hex: boolean): string {
    const sign = variants.some((text) => text.startsWith('-')) ? '-?' : ''
    const digits = hex && hexadecimal(variants)
    if (digits) return this.#pattern(digits)
    if (every(variants, DECIMAL)) return this.#pattern(String.raw`${sign}\d+`)
    if (every(variants, /^\s+$/)) return this.#pattern(String.raw`\s+`)
    if (every(variants, /^[\w.]+$/) && allEqual(variants.map((text) => text.replace(/\d+/g, '0')))) {
      return variants[0]!.replace(/\d+/g, () => this.#pattern(String.raw`\d+`))
    }
    return this.#pattern(every(variants, /^\S+$/) ? String.raw`\S+` : '.*')
  }

  #pattern(regex: string): string {
    return this.#slot(`{{${regex}}}`)
  }

  #slot(text: string): string {
    if (!slots.includes(text)) slots.push(text)
    return `\ufdd0${slots.indexOf(text)}\ufdd1`
  }
}

/** The columns at the start and at the end in which lists of different lengths are alike. */
function commonEnds<T>(lists: T[][], alike: (column: T[]) => boolean): [T[][], T[][]] {
  const lead = (rows: T[][]): T[][] => {
    const all = columns(rows)
    const end = all.findIndex((column) => !alike(column))
    return end < 0 ? all : all.slice(0, end)
  }
  const head = lead(lists)
  return [head, lead(lists.map((list) => list.slice(head.length).reverse())).reverse()]
}

function hexadecimal(texts: string[]): string | undefined {
  return HEXADECIMAL.find((regex) => every(texts, new RegExp(`^${regex}$`)))
}

function columns<T>(lists: T[][]): T[][] {
  const length = Math.min(...lists.map((list) => list.length))
  return Array.from({ length }, (_, index) => lists.map((list) => list[index]!))
}

function allEqual(values: unknown[]): boolean {
  return values.every((value) => value === values[0])
}

function every(texts: string[], pattern: RegExp): boolean {
  return texts.every((text) => pattern.test(text))
}
