// Turns kbuild's commands into those with which clangd reads the same files.
import fs from 'node:fs'
import path from 'node:path'
import type { Kernel } from '../kernel/kernel.js'
import { readText } from './file-kinds.js'
import { toUser } from './path-map.js'
import type { CompileCommand, PathMap } from './types.js'

// Most of gcc's other flags only shape the code, and many are errors to Clang.
const MEANINGFUL =
  /^-([DU].|O.?$|std=|nostdinc$|f(short-wchar|(un)?signed-char|ms-extensions|no-builtin|no-strict-aliasing|freestanding)|m(64|little-endian)$)/
const WITH_PATH = /^(-I|-include|-isystem|-iquote|-imacros)(.*)$/
// The kernel turns the same off when Clang builds it.
const QUIET = [
  'gnu',
  'pointer-sign',
  'address-of-packed-member',
  'microsoft-anon-tag',
  'unknown-attributes',
  'ignored-attributes',
  'initializer-overrides',
  'unknown-warning-option',
]

/** `files` are those of the copy in which the build ran. */
export function compileCommands(files: string[], paths: PathMap, kernel: Kernel): CompileCommand[] {
  return files
    .filter((file) => /\/\.[^/]*(?<!\.mod|module-common)\.o\.cmd$/.test(file))
    .flatMap((note) => {
      const text = readText(note)
      const [command, source] = [/^(?:saved)?cmd_\S+ := (.*)/m, /^source_\S+ := (.*\.c)$/m].map(
        (form) => form.exec(text)?.[1],
      )
      if (!command || !source) return []
      // The compiler ran in the kernel's directory, or from Linux 6.13 in the module's.
      const places = [kernel.buildDir, ...parentsOf(note)]
      const cwd = path.isAbsolute(source)
        ? kernel.buildDir
        : places.slice(1).find((dir) => fs.existsSync(path.join(dir, source)))
      const resolve = (name: string): string => toUser(path.resolve(cwd ?? kernel.buildDir, name), paths)
      const file = resolve(source)
      const flags = [
        `--target=${kernel.arch.triplet}`,
        ...flagsOf(wordsOf(command), resolve),
        ...QUIET.map((name) => `-Wno-${name}`),
      ]
      return { directory: path.dirname(file), file, arguments: ['clang', ...flags, '-c', file] }
    })
}

function parentsOf(file: string): string[] {
  const dir = path.dirname(file)
  return dir === '/' ? [] : [dir, ...parentsOf(dir)]
}

/** Up to the end of the first command, without the shell's quotes. */
function wordsOf(command: string): string[] {
  const words =
    command
      .replaceAll('$(pound)', '#')
      .replaceAll('$$', '$')
      .match(/(?:'[^']*'|"(?:[^"\\]|\\.)*"|\\.|[^\s'"\\;])+|;/g) ?? []
  const unquote = (part: string): string =>
    part.startsWith("'") ? part.slice(1, -1) : part.replace(/^"(.*)"$/s, '$1').replace(/\\(.)/g, '$1')
  const own = words.slice(0, [...words, ';'].indexOf(';'))
  return own.map((word) => word.replace(/'[^']*'|"(?:[^"\\]|\\.)*"|\\./g, unquote))
}

function flagsOf(words: string[], resolve: (name: string) => string): string[] {
  return words.flatMap((word, index) => {
    const [, flag, joined] = WITH_PATH.exec(word) ?? []
    if (flag) return [flag, resolve(joined || words[index + 1]!)]
    if (word === '-D' || word === '-U') return [word, words[index + 1]!]
    return MEANINGFUL.test(word) ? word : []
  })
}
