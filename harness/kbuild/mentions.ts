import path from 'node:path'
import { isIgnored, isWithin, listDirectory, tryStat } from './file-kinds.js'

const UPWARD = /\.\.(?<!(?:[\w.]|-I ?\S{0,200})\.\.)(?:\/[\w.+-]+)*(?:\/\*\.\w+)?(?![\w.])/g
const AFTER_VARIABLE = /(?<=[)}])\/?[\w+-][\w.+-]*(?:\/[\w.+-]+)*/g
const ABSOLUTE = /(?<![\w.)}/*]|> *)(?:\/[\w.+@-]+)+/g
const SYSTEM = /^\/(usr|s?bin|lib\w*|proc|sys|dev)\//

/** The text of a makefile or script, without its comments. Empty for binary data. */
export function recipeText(data: Buffer): string {
  return data.includes(0) ? '' : data.toString().replace(/^\s*#.*/gm, '')
}

/** The lines of a source file that bring in another file. */
export function includeLines(data: Buffer): string {
  return (
    data.toString().match(/(?:#\s*(?:include|embed)|\.incbin|\.include)\b.*|#\s*define.*"$/gm) ?? []
  ).join('\n')
}

/** Whether a text names a file, or has a wildcard that may match it. */
export function mentions(text: string, file: string): boolean {
  const { base, ext, dir } = path.parse(file)
  const wildcards = base.startsWith('.')
    ? []
    : [`${path.basename(dir)}/*`, ...(ext ? [`*${ext}`, `%${ext}`] : [])]
  return text.includes(base) || wildcards.some((wildcard) => hasWord(text, wildcard))
}

/**
 * The files and directories above `dir` that a makefile in it may build in or read, such as `../common`.
 * Include directories are left out: the compiler only reads them, and says which headers it took.
 */
export function reachedPaths(text: string, dir: string): string[] {
  const named: string[] = text.includes('..') ? (text.match(UPWARD) ?? []) : []
  if (/\$[({]dir |dirname /.test(text)) named.push('..')
  const targets = [...new Set(named)].map((name) => path.resolve(dir, name))
  // With TOP := .., the rest of the path comes after a variable.
  const tails = [...new Set(text.match(AFTER_VARIABLE))]
  const reached = targets.flatMap((target) =>
    isWithin(target, dir) ? tails.map((tail) => path.join(target, tail)) : target,
  )
  return reached
    .flatMap(expand)
    .map(existingPart)
    .filter((target) => !isWithin(target, dir))
}

/** The absolute paths that a makefile may read, apart from the system's. */
export function absolutePaths(text: string): string[] {
  return [...new Set(text.match(ABSOLUTE))].filter((file) => !SYSTEM.test(file))
}

function expand(pattern: string): string[] {
  const { dir, name, ext } = path.parse(pattern)
  if (name !== '*') return [pattern]
  return [
    dir,
    ...listDirectory(dir).flatMap((entry) => (entry.name.endsWith(ext) ? path.join(dir, entry.name) : [])),
  ]
}

// An old object in the user's tree must not hide the directory that holds its source.
function existingPart(file: string): string {
  return tryStat(file) && !isIgnored(path.basename(file)) ? file : existingPart(path.dirname(file))
}

function hasWord(text: string, word: string): boolean {
  return text
    .split(word)
    .slice(1)
    .some((rest) => !/^[\w.]/.test(rest))
}
