import fs from 'node:fs'
import path from 'node:path'
import { digest } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import { shellQuote } from '../host/process.js'
import type { Line } from '../log/types.js'
import { qemuArguments } from '../vm/command-line.js'
import type { Machine } from '../vm/machine.js'
import type { ScenarioResult } from './result.js'

/** Writes a failed scenario's log, console, diff, QEMU command line and registers. A rerun replaces them. */
export function keepEvidence(
  results: string,
  result: ScenarioResult,
  machine: Machine,
  registers?: string,
): string {
  const { title, file, kernel, arch, round } = result
  const slug = title
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, 48)
    .replace(/^-|-$/g, '')
  const id = digest([displayPath(file), title, kernel, arch, round]).slice(0, 6)
  const dir = path.join(results, [slug, id].filter(Boolean).join('-'))
  fs.rmSync(dir, { recursive: true, force: true })
  fs.mkdirSync(dir, { recursive: true })

  const write = (name: string, data: string | Buffer): void => fs.writeFileSync(path.join(dir, name), data)
  const { qemu, bootConsole, consoleStart, origin, shape } = machine
  const booted = [shape.kernel.arch.qemu, ...qemuArguments(shape)].map(shellQuote).join(' ')
  write('log.txt', result.log.map(logRow).join(''))
  write('console.txt', Buffer.concat([Buffer.from(bootConsole), qemu.serial.read(consoleStart)]))
  write('qemu.txt', `${qemu.commandLine}\n${origin === 'boot' ? '' : `# Its snapshot is of:\n# ${booted}\n`}`)
  if (registers) write('registers.txt', registers)
  const diffs = result.failures.flatMap(({ diff }) => (diff ? `${diff.trimEnd()}\n` : []))
  if (diffs.length > 0) write('diff.txt', diffs.join('\n'))
  return dir
}

function logRow({ text, level, time }: Line): string {
  const stamp = time === undefined ? '' : `[${time.toFixed(6).padStart(12)}] `
  return `${level === undefined ? '' : `<${level}>`}${stamp}${text}\n`
}
