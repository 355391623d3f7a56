import fs from 'node:fs'
import path from 'node:path'
import type { Session } from '../guest/link/session.js'
import { digest } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import { shellQuote } from '../host/process.js'
import type { Line } from '../log/types.js'
import { qemuArguments } from '../vm/command-line.js'
import type { Machine } from '../vm/machine.js'
import type { ScenarioResult } from './result.js'

/** An empty directory under `results`, named after a title and the same for each run with that `identity`. */
export function freshDirectory(results: string, title: string, identity: unknown): string {
  const slug = title
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, 48)
    .replace(/^-|-$/g, '')
  const dir = path.join(results, [slug, digest(identity).slice(0, 6)].filter(Boolean).join('-'))
  fs.rmSync(dir, { recursive: true, force: true })
  fs.mkdirSync(dir, { recursive: true })
  return dir
}

/** Writes a failed scenario's log, console, diff, QEMU command line and registers. A rerun replaces them. */
export function keepEvidence(
  results: string,
  result: ScenarioResult,
  machine: Machine,
  registers?: string,
): string {
  const { title, file, kernel, arch, round } = result
  const dir = freshDirectory(results, title, [displayPath(file), title, kernel, arch, round])
  const diff = result.failures
    .flatMap((failure) => (failure.diff ? `${failure.diff.trimEnd()}\n` : []))
    .join('\n')
  writeAll(dir, { ...guestFiles(machine, result.log), 'registers.txt': registers, 'diff.txt': diff })
  return dir
}

/** Takes the same from a guest that may be about to be rewound. Gives a function that writes it into a directory. */
export async function gatherEvidence({ machine, witnesses }: Session): Promise<(dir: string) => void> {
  const [registers] = await Promise.all([machine.qemu.registers(), machine.qemu.serial.fetch()])
  const files = { ...guestFiles(machine, witnesses.log.lines), 'registers.txt': registers }
  return (dir) => writeAll(dir, files)
}

function guestFiles(
  { qemu, bootConsole, consoleStart, origin, shape }: Machine,
  log: Line[],
): Record<string, string | Buffer> {
  const booted = [shape.kernel.arch.qemu, ...qemuArguments(shape)].map(shellQuote).join(' ')
  return {
    'log.txt': log.map(logRow).join(''),
    'console.txt': Buffer.concat([Buffer.from(bootConsole), qemu.serial.read(consoleStart)]),
    'qemu.txt': `${qemu.commandLine}\n${origin === 'boot' ? '' : `# Its snapshot is of:\n# ${booted}\n`}`,
  }
}

function writeAll(dir: string, files: Record<string, string | Buffer | undefined>): void {
  for (const [name, data] of Object.entries(files))
    if (data || name === 'log.txt') fs.writeFileSync(path.join(dir, name), data ?? '')
}

function logRow({ text, level, time }: Line): string {
  const stamp = time === undefined ? '' : `[${time.toFixed(6).padStart(12)}] `
  return `${level === undefined ? '' : `<${level}>`}${stamp}${text}\n`
}
