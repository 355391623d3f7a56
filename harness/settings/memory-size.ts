import { UsageError } from '../host/errors.js'

const LEAST_MIB = 32
const MIB_PER_UNIT: Record<string, number> = { K: 1 / 1024, M: 1, G: 1024 }

/** MiB, from a number of MiB or a size such as `512M` or `1.5G`. */
export function parseMemory(size: number | string): number {
  const [, amount, unit = 'M'] = /^(\d+(?:\.\d+)?) ?(?:([KMG])(?:i?B)?)?$/i.exec(String(size)) ?? []
  const mib = Math.ceil(Number(amount) * MIB_PER_UNIT[unit.toUpperCase()]!)
  if (mib >= LEAST_MIB && Number.isSafeInteger(mib)) return mib
  throw new UsageError(`expected a size of ${LEAST_MIB}M or more, such as 512M or 1G, got "${size}"`)
}
