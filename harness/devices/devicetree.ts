// Compiles a scenario's device tree files, with the nodes of board.dtsi, by the C preprocessor and dtc.
import fs from 'node:fs'
import path from 'node:path'
import { run } from '../host/build-tool.js'
import { cached } from '../host/cache.js'
import { UsageError } from '../host/errors.js'
import { digest } from '../host/files.js'
import { displayPath, packageFile } from '../host/paths.js'
import { readConfig } from '../kernel/config.js'
import { includeFolders } from '../kernel/headers.js'
import type { Kernel } from '../kernel/kernel.js'
import type { Device } from './device.js'
import { runDtc } from './dtc.js'
import { nodeOf } from './tree-node.js'

/** Preprocessed, with marks that say which line of which file each is. */
export interface TreeSource {
  texts: string[]
  /** The user's files that it is made of. */
  inputs: string[]
}

const HEADINGS = /\/(dts-v1|plugin)\/\s*;/g

/** Whether the kernel boots with a tree, takes one later, or can have none. */
export function treeSupport(kernel: Kernel): 'boot' | 'graft' | undefined {
  const [config, [major = 0, minor = 0]] = [readConfig(kernel), kernel.version]
  if (kernel.arch.deviceTree) return config.has('CONFIG_OF') ? 'boot' : undefined
  // Before Linux 6.9, a machine that boots without a tree has no root node.
  return config.has('CONFIG_OF_DYNAMIC') && major * 100 + minor >= 609 ? 'graft' : undefined
}

export function whyNoTree(kernel: Kernel): string | undefined {
  if (treeSupport(kernel)) return undefined
  return `needs a device tree, which ${kernel.release} cannot take; use --kernel 6.12-debug or --arch arm64`
}

/** The files, and then a node for each device that has a `compatible`. */
export async function readTree(files: string[], devices: Device[], kernel: Kernel): Promise<TreeSource> {
  const folders = includeFolders(kernel)
  const texts = await Promise.all(files.map((file) => preprocess(file, folders)))
  const read = texts.flatMap((text) => Array.from(text.matchAll(/^# \d+ "(\/.*)"/gm), ([, file]) => file!))
  const inputs = read.filter((file) => !folders.some((folder) => file.startsWith(folder)))
  return { texts: [...texts, ...devices.flatMap(nodeOf)], inputs: [...new Set(inputs)] }
}

/** Gives a .dtb file whose name changes with its content. `machine` is the tree that QEMU would have made. */
export async function compileTree({ texts }: TreeSource, machine?: string): Promise<string> {
  const board = fs.readFileSync(packageFile('harness/devices/board.dtsi'), 'utf8')
  const key = [texts, board, machine && digest(fs.readFileSync(machine))]
  const { dir } = await cached({ kind: 'trees', key, label: 'a device tree' }, async (dir) => {
    const compile = async (name: string, parts: string[]): Promise<string> => {
      fs.writeFileSync(path.join(dir, 'source.dts'), ['/dts-v1/;', ...parts].join('\n'))
      const { ok, output } = await runDtc('dtc', ['-q', '-@', '-I', 'dts', '-o', name, 'source.dts'], dir)
      if (!ok) throw complaint(output)
      return name
    }
    const own = machine ? (await runDtc('dtc', ['-q', '-I', 'dtb', '-O', 'dts', machine], dir)).output : ''
    const [base, bodies] = [
      [own.replace(HEADINGS, ''), board],
      texts.map((text) => text.replace(HEADINGS, '')),
    ]
    // As one source, so that dtc finds a label that is not there, and says at which line.
    await compile('tree.dtb', [...base, ...bodies])
    const fragments = bodies.filter((text) => text.includes('__overlay__'))
    if (fragments.length === 0) return null

    await compile('tree.dtb', [...base, ...bodies.filter((text) => !fragments.includes(text))])
    for (const text of fragments) {
      const overlay = await compile('overlay.dtbo', ['/plugin/;', text])
      const { ok, output } = await runDtc('fdtoverlay', ['-i', 'tree.dtb', '-o', 'tree.dtb', overlay], dir)
      const file = displayPath(/^# \d+ "(\/.*)"/m.exec(text)![1]!)
      if (!ok) throw new UsageError(`${file}: a fragment's target is not in the tree (${output.trim()})`)
    }
    return null
  })
  return path.join(dir, 'tree.dtb')
}

// dtc's own /include/ is made the preprocessor's, so that the text holds all that the result depends on.
async function preprocess(file: string, folders: string[], within: string[] = []): Promise<string> {
  if (!fs.statSync(file, { throwIfNoEntry: false })?.isFile())
    throw new UsageError(`the device tree source ${displayPath(file)} does not exist`)
  if (/\.dtbo?$/.test(file)) throw new UsageError(`${displayPath(file)} is compiled already; give its source`)
  // dtc would take the first byte of UTF-16 for the end of the file, and say nothing.
  if (fs.readFileSync(file).includes(0))
    throw new UsageError(`${displayPath(file)} is not UTF-8 text; save it as that`)
  if (within.includes(file)) throw new UsageError(`${displayPath(file)} includes itself`)
  const flags = ['-E', '-w', '-nostdinc', '-undef', '-D__DTS__', '-x', 'assembler-with-cpp']
  const { ok, output } = await run('gcc', [...flags, ...folders.map((folder) => `-I${folder}`), file])
  const [, place, line, error] = /^(\/.*?):(\d+):(?:\d+:)? (?:fatal )?error: (.*)/m.exec(output) ?? []
  if (!ok) throw new UsageError(place ? `${displayPath(place)}:${line}: ${error}` : output.trimEnd())

  const rows: string[] = []
  let [source, number] = [file, 1]
  for (const row of output.split('\n')) {
    const [, marked, name] = /^# (\d+) "(.*)"/.exec(row) ?? []
    ;[source, number] = marked ? [name!, Number(marked)] : [source, number + 1]
    const included = /^\s*\/include\/\s*"(.*)"\s*$/.exec(row)?.[1]
    const inner = included && path.resolve(path.dirname(source), included)
    rows.push(inner ? `${await preprocess(inner, folders, [...within, file])}\n# ${number} "${source}"` : row)
  }
  return rows.join('\n')
}

// dtc writes "Error: FILE:LINE.COLUMNS TEXT" for syntax, and "FILE:LINE.COLUMNS: ERROR (CHECK): TEXT" for the rest.
function complaint(output: string): UsageError {
  const found = output.matchAll(
    /^(?:(?:Lexical error|Error): )?(.*?):(\d+)\.[\d.-]+:? (?:ERROR \(\w+\): )?(.*)/gm,
  )
  const lines = Array.from(found, ([, file, line, text]) => `${displayPath(file!)}:${line}: ${text}`)
  const labels = /not found|non-existent/.test(output) ? ['The board has &i2c0, &spi0 and &gpio0.'] : []
  return new UsageError([...(lines.length > 0 ? lines : [output.trimEnd()]), ...labels].join('\n'))
}
