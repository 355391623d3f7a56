// Asks a kernel's own headers for numbers and layouts.
import fs from 'node:fs'
import path from 'node:path'
import { cached } from '../host/cache.js'
import { BuildError } from '../host/errors.js'
import { packageFile } from '../host/paths.js'
import { buildModules } from '../kbuild/build.js'
import type { Kernel } from '../kernel/kernel.js'
import { elfOf } from './relocations.js'

const QUESTIONS = 'questions.h'

/** The values of constant expressions of C. One that the headers do not know has none. */
export async function askHeaders(
  kernel: Kernel,
  headers: string[],
  expressions: string[],
): Promise<Map<string, bigint>> {
  const label = `constants of ${headers[0]} for ${kernel.release}`
  const { value } = await cached({ kind: 'symbols', key: [kernel.id, headers, expressions], label }, (dir) =>
    evaluate(kernel, path.join(dir, 'source'), headers, expressions),
  )
  return new Map(value.map(([expression, number]) => [expression, BigInt(number)]))
}

/** The ioctl commands that a header defines. `dirs` are the kernel's build and source directories. */
export function commandsIn(header: string, dirs: string[]): string[] {
  const file = dirs.map((dir) => path.join(dir, 'include/uapi', header)).find((each) => fs.existsSync(each))
  const text = file ? fs.readFileSync(file, 'utf8') : ''
  return [...new Set(text.match(/(?<=^#define\s+)\w+(?=\s+(DRM)?_IO[RW]*\s*\()/gm))]
}

async function evaluate(
  kernel: Kernel,
  dir: string,
  headers: string[],
  expressions: string[],
): Promise<[string, string][]> {
  const source = path.join(dir, 'facts.c')
  const lines = [
    ...headers.map((header) => `#include <${header}>`),
    ...expressions.map((expression, index) => `FACT(${index}, ${expression})`),
  ]
  fs.mkdirSync(dir)
  fs.copyFileSync(packageFile('images/layouts/facts.c'), source)
  for (;;) {
    fs.writeFileSync(path.join(dir, QUESTIONS), `${lines.join('\n')}\n`)
    try {
      const { symbols } = elfOf((await buildModules([source], kernel)).modules[0]!)
      return symbols.flatMap(({ name, section, value }): [string, string][] => {
        const expression = expressions[Number(/^fact__(\d+)$/.exec(name)?.[1])]
        return expression ? [[expression, `${section!.data.readBigUInt64LE(value)}`]] : []
      })
    } catch (error) {
      const blamed = error instanceof BuildError ? error.message.matchAll(/questions\.h:(\d+):\d+: /g) : []
      const unknown = Array.from(blamed, ([, line]) => Number(line) - 1).filter((index) => lines[index])
      if (unknown.length === 0) throw error
      for (const index of unknown) lines[index] = ''
    }
  }
}
