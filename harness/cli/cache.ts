import type { Command } from 'commander'
import type { ListedEntry } from '../host/cache-prune.js'
import { cacheLimit, formatSize, parseSize } from '../host/cache-size.js'
import { UsageError } from '../host/errors.js'
import { columns } from '../host/columns.js'

interface PruneOptions {
  all?: boolean
  maxSize?: string
  olderThan?: string
}

const DAY_MS = 86_400_000
const SHOWN_PER_KIND = 5

export function register(program: Command): void {
  const cache = program
    .command('cache')
    .description('show what the cache holds, or prune it')
    .addHelpText('after', '\nExamples:\n  kmodrig cache\n  kmodrig cache prune --max-size 2G')

  cache
    .command('list', { isDefault: true })
    .description('show the largest entries of each kind')
    .option('--all', 'show every entry')
    .addHelpText('after', '\nExample:\n  kmodrig cache list --all')
    .action(list)

  cache
    .command('prune')
    .description('remove entries that are old or quick to make again, except those that a run is using')
    .option('--max-size <size>', 'what may be left (default: $KMODRIG_CACHE_SIZE, or 10G)')
    .option('--older-than <days>', 'also remove what has not been used for this long', '30')
    .option('--all', 'remove everything')
    .addHelpText('after', '\nExample:\n  kmodrig cache prune --max-size 2G --older-than 7')
    .action(prune)
}

async function list({ all }: { all?: boolean }): Promise<void> {
  const { cacheRoot } = await import('../host/cache-layout.js')
  const { listCache, totalBytes } = await import('../host/cache-prune.js')
  const { count, printable } = await import('../report/text.js')
  const limit = formatSize(cacheLimit())
  const entries = listCache().sort((a, b) => b.bytes - a.bytes)
  const row = ({ kind, bytes, lastUsed, label }: ListedEntry): string[] => [
    kind,
    formatSize(bytes),
    lastUsed.toISOString().slice(0, 10),
    printable(label),
  ]
  const rows = [...new Set(entries.map(({ kind }) => kind))].flatMap((kind) => {
    const shown = entries.filter((entry) => entry.kind === kind)
    const rest = all ? [] : shown.splice(SHOWN_PER_KIND)
    const more = [kind, formatSize(totalBytes(rest)), '', `and ${rest.length} more`]
    return [...shown.map(row), ...(rest.length > 0 ? [more] : [])]
  })
  if (rows.length > 0) console.log(`${columns([['KIND', 'SIZE', 'LAST USED', 'WHAT'], ...rows])}\n`)
  console.log(
    `${cacheRoot()}: ${count(entries.length, 'item')}, ${formatSize(totalBytes(entries))} of ${limit}`,
  )
}

async function prune({ all, maxSize, olderThan = '' }: PruneOptions): Promise<void> {
  if (!/^\d+(\.\d+)?$/.test(olderThan))
    throw new UsageError(`--older-than must be a number of days, not "${olderThan}"`)
  const limit = maxSize === undefined ? cacheLimit() : parseSize(maxSize, '--max-size')
  const { pruneCache, totalBytes } = await import('../host/cache-prune.js')
  const { count } = await import('../report/text.js')
  const before = new Date(Date.now() - Number(olderThan) * DAY_MS)
  const { removed, inUse, bytes } = await pruneCache(all ? 0 : limit, before)
  const freed = `${count(removed.length, 'item')} (${formatSize(totalBytes(removed))})`
  console.log(`removed ${freed}; ${formatSize(bytes)} left`)
  if (inUse.length > 0) console.log(`kept ${count(inUse.length, 'item')} in use by another run`)
  else if (removed.length === 0 && bytes > 0) console.log('To free space, add --max-size SIZE or --all.')
}
