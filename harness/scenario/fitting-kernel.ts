// The debug kernel is small. Where a scenario needs more of Linux, that much more is built.
import fs from 'node:fs'
import path from 'node:path'
import { boardNeeds } from '../devices/board.js'
import { cacheRoot } from '../host/cache.js'
import { BuildError, RuledOutError } from '../host/errors.js'
import { digest, writeAtomically } from '../host/files.js'
import { undeclaredIn } from '../kbuild/diagnostics.js'
import { MissingSymbolsError } from '../kbuild/symbols.js'
import { readConfig } from '../kernel/config.js'
import { inTreeModules } from '../kernel/intree.js'
import { debugSeries, type Kernel } from '../kernel/kernel.js'
import type { Lack } from '../kernel/debug/options/lookup.js'
import { resolveKernel } from '../kernel/resolve.js'
import type { Settings } from '../settings/settings.js'

const MOST_NAMES = 40

/** Whether options can still be added to it. */
export function canGrow({ request }: Kernel): boolean {
  return Boolean(debugSeries(request.kernel)) && !request.added
}

/** Gives `work`, which builds the modules, a kernel that has what they need. Any other than a debug kernel is left as it is. */
export async function onFittingKernel<T>(
  asked: Kernel,
  settings: Settings,
  tell: (note: string) => void,
  work: (kernel: Kernel) => Promise<T>,
): Promise<T> {
  if (!canGrow(asked)) return work(asked)
  const { modules, make, build, intree = [] } = settings
  // A failed build is not cached, so without this each run would make it again.
  const memo = path.join(
    cacheRoot(),
    'choices',
    `${digest([asked.id, modules, make, build, intree])}.options`,
  )
  let added = fs.existsSync(memo) ? fs.readFileSync(memo, 'utf8').split(' ') : []
  const fitting = (): Promise<Kernel> | Kernel =>
    added.length > 0 ? resolveKernel({ ...asked.request, added }) : asked
  let kernel = await fitting()

  const extend = async (lack: Lack): Promise<boolean> => {
    const { findOptions } = await import('../kernel/debug/options/lookup.js')
    const { lines, likely } = await findOptions(kernel, lack)
    const more = lines.filter((line) => !added.includes(line))
    const doubtful = more.length > 0 ? [] : [...likely, ...lines.map((line) => line.slice(0, -2))]
    if (doubtful.length > 0)
      tell(
        `${asked.name} probably lacks ${doubtful.join(', ')}, but no way was found to turn that on. Try --kernel-config, or a stock kernel.`,
      )
    if (more.length === 0) return false
    const [first, ...others] = Object.values(lack).flat()
    const reason = `${first}${others.length > 0 ? ` and ${others.length} more` : ''}`
    tell(`${asked.name} lacks ${reason}, so it is built with ${more.join(' ')}`)
    added = [...added, ...more].sort()
    kernel = await fitting()
    fs.mkdirSync(path.dirname(memo), { recursive: true })
    writeAtomically(memo, added.join(' '))
    return true
  }

  const subsystems = boardNeeds(settings.devices ?? [])?.subsystems ?? []
  const off = subsystems.filter((name) => !readConfig(kernel).has(`CONFIG_${name}`))
  if (off.length > 0) await extend({ options: off })
  const absent: string[] = []
  for (const name of intree) await inTreeModules(kernel, [name]).catch(() => absent.push(name))
  if (absent.length > 0) await extend({ modules: absent })
  for (;;) {
    try {
      return await work(kernel)
    } catch (error) {
      const lack = lackIn(error)
      if (!lack || !(await extend(lack))) throw error
    }
  }
}

function lackIn(error: unknown): Lack | undefined {
  if (error instanceof MissingSymbolsError) return { symbols: error.symbols }
  if (!(error instanceof BuildError)) return undefined
  // Some name an option in BUILD_EXCLUSIVE_KERNEL, as a pattern that no release matches.
  if (error instanceof RuledOutError) {
    const options = error.message.match(/(?<=\bCONFIG_)\w+\b(?! to be off)/g)
    return options ? { options } : undefined
  }
  const undeclared = undeclaredIn(error.message).slice(0, MOST_NAMES)
  return undeclared.length > 0 ? { undeclared } : undefined
}
