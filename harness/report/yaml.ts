import { printable } from './text.js'

/** Printable lines, to be written as a literal block. */
export class Block {
  constructor(readonly lines: string[]) {}
}

export interface Mapping {
  [key: string]: string | number | Block | Mapping | Mapping[] | undefined
}

/** The little YAML that TAP diagnostics need. A library would cost every failing run its loading time. */
export function yamlLines(mapping: Mapping): string[] {
  return Object.entries(mapping).flatMap(([key, value]) => {
    if (value === undefined) return []
    if (typeof value === 'number') return [`${key}: ${value}`]
    if (typeof value === 'string') return [`${key}: ${scalar(printable(value))}`]
    if (value instanceof Block) return section(`${key}: ${blockHeader(value)}`, value.lines)
    if (!Array.isArray(value)) return section(`${key}:`, yamlLines(value))
    const items = value.flatMap((item) => yamlLines(item).map((line, at) => (at === 0 ? '- ' : '  ') + line))
    return section(`${key}:`, items)
  })
}

function section(heading: string, lines: string[]): string[] {
  return lines.length > 0 ? [heading, ...lines.map((line) => `  ${line}`)] : []
}

// A parser takes the indentation from the first line, unless it is told.
function blockHeader({ lines }: Block): string {
  return /^\S/.test(lines[0] ?? '') ? '|' : '|2'
}

function scalar(text: string): string {
  const plain = /^[a-z/][\w ./,=()-]*[\w/)]$/i.test(text) && !/^(true|false|null|yes|no|on|off)$/i.test(text)
  return plain ? text : JSON.stringify(text)
}
