import path from 'node:path'
import { ScenarioError } from '../link/failure.js'
import type { Verbs } from '../verbs.js'

const ROOT = '/sys/kernel/debug'

/** The files of debugfs, by their paths within it. */
export class Debugfs {
  /** @internal */
  constructor(private readonly vm: Pick<Verbs, 'echo' | 'exists' | 'listDirectory' | 'readFile'>) {}

  /** Without the last newline. */
  async read(file: string): Promise<string> {
    return (await this.vm.readFile(place(file))).replace(/\n$/, '')
  }

  /** A decimal or hexadecimal number of any size. */
  async readBigInt(file: string): Promise<bigint> {
    const text = await this.read(file)
    if (/^(?:-?\d+|0x[0-9a-f]+)$/.test(text)) return BigInt(text)
    throw notA('a whole number', file, text)
  }

  async readNumber(file: string): Promise<number> {
    const value = await this.readBigInt(file)
    if (Number.isSafeInteger(Number(value))) return Number(value)
    throw notA('a number that fits 53 bits (readBigInt takes more)', file, String(value))
  }

  async readBoolean(file: string): Promise<boolean> {
    const text = await this.read(file)
    if (text === 'Y' || text === 'N') return text === 'Y'
    throw notA('Y or N', file, text)
  }

  write(file: string, value: string | number | bigint | boolean): Promise<void> {
    return this.vm.echo(typeof value === 'boolean' ? (value ? 'Y' : 'N') : String(value), place(file))
  }

  list(directory = ''): Promise<string[]> {
    return this.vm.listDirectory(place(directory))
  }

  exists(file: string): Promise<boolean> {
    return this.vm.exists(place(file))
  }
}

function place(file: string): string {
  return path.posix.resolve(ROOT, file)
}

function notA(expected: string, file: string, text: string): ScenarioError {
  const message = `expected ${expected} in ${place(file)}, got ${JSON.stringify(text.slice(0, 80))}`
  return new ScenarioError({ kind: 'command', message })
}
