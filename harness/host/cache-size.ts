import { UsageError } from './errors.js'

const UNITS = ['', 'K', 'M', 'G', 'T']

/** The size that the cache is kept under, in bytes. */
export function cacheLimit(): number {
  return parseSize(process.env.KMODRIG_CACHE_SIZE || '10G', 'KMODRIG_CACHE_SIZE')
}

/** Reads a size such as `500M` or `1.5G`. `source` names the setting, for the error. */
export function parseSize(text: string, source: string): number {
  // A bare "10" more likely means gigabytes than bytes, and a wrong guess would empty the cache.
  const [, number, unit = ''] = /^(\d+(?:\.\d+)?) ?([KMGT])(?:i?B)?$/i.exec(text.trim()) ?? []
  if (number) return Math.floor(Number(number) * 1024 ** UNITS.indexOf(unit.toUpperCase()))
  if (text === '0') return 0
  throw new UsageError(`${source} must be a size with a unit, such as 500M or 10G, not "${text}"`)
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), UNITS.length - 1)
  const number = bytes / 1024 ** power
  return `${Number(number.toFixed(number < 10 ? 1 : 0))}${UNITS[power]}`
}
