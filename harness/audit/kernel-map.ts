import fs from 'node:fs'
import path from 'node:path'
import type { Guest } from '../guest/guest.js'
import { execOrThrow } from '../guest/shell.js'
import { cached } from '../host/cache.js'
import { withProgress } from '../host/progress.js'
import { HARNESS_SECONDS } from './shell-function.js'
import { memoryEvents, parseFormats, type Formats } from './trace-buffer.js'

/** What it takes to read a kernel's binary trace. Guests boot with nokaslr, so it holds for all of them. */
export interface KernelMap {
  formats: Formats
  /** "address name" for each function, in order of address. */
  symbols: string[]
}

const DIGITS = 16
const maps = new Map<string, Promise<KernelMap>>()

/** Asks the first guest of a kernel, and the cache from then on. */
export async function kernelMap(vm: Guest): Promise<KernelMap> {
  const { id } = vm.kernel
  if (!maps.has(id)) maps.set(id, load(vm))
  return maps.get(id)!.catch((error) => {
    maps.delete(id)
    throw error
  })
}

/** An address as `name+0x1c`; nothing for one outside the kernel proper. */
export function symbolAt({ symbols }: KernelMap, address: bigint): string | undefined {
  const hex = address.toString(16).padStart(DIGITS, '0')
  let [low, high] = [0, symbols.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (symbols[middle]!.slice(0, DIGITS) <= hex) low = middle + 1
    else high = middle
  }
  if (low === 0 || low === symbols.length) return undefined
  const symbol = symbols[low - 1]!
  return `${symbol.slice(DIGITS + 1)}+0x${(address - startOf(symbol)).toString(16)}`
}

/** Where the first of these functions that the kernel has starts and ends. */
export function functionRange({ symbols }: KernelMap, names: string[]): [bigint, bigint] | undefined {
  for (const name of names) {
    const index = symbols.findIndex((symbol) => symbol.endsWith(` ${name}`))
    if (index >= 0) return [startOf(symbols[index]!), startOf(symbols[index + 1]!)]
  }
  return undefined
}

async function load(vm: Guest): Promise<KernelMap> {
  const { id, release } = vm.kernel
  const events = memoryEvents(vm.kernel)
  const cat = (files: string[]): Promise<string> =>
    execOrThrow(vm.session, `cat ${files.join(' ')}`, { timeout: HARNESS_SECONDS })
  const { dir, value } = await cached({ kind: 'symbols', key: [id, events], label: release }, (dir) =>
    withProgress(`reading the symbols of ${release}`, async () => {
      fs.writeFileSync(path.join(dir, 'functions'), functions(await cat(['/proc/kallsyms'])).join('\n'))
      return parseFormats(await cat(events.map((event) => `/sys/kernel/tracing/events/${event}/format`)))
    }),
  )
  return { formats: value, symbols: fs.readFileSync(path.join(dir, 'functions'), 'utf8').split('\n') }
}

// Of several names for one address, the kernel prints the first.
function functions(kallsyms: string): string[] {
  const rows = Array.from(kallsyms.matchAll(/^(ffff\w{12}) [tTwW] (\S+)$/gm))
  return rows.filter((row, index) => row[1] !== rows[index - 1]?.[1]).map((row) => `${row[1]} ${row[2]}`)
}

function startOf(symbol: string): bigint {
  return BigInt(`0x${symbol.slice(0, DIGITS)}`)
}
