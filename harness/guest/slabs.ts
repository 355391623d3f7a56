import { readConfig } from '../kernel/config.js'
import { PanickedError, type Session } from './link/session.js'

// The scenario's timeout is for its own commands, and a large guest has much to look through.
const VALIDATE_SECONDS = 300

/** Has the kernel check every object that has poison or red zones. What it finds is a `slab` fault. */
export async function validateSlabs(session: Session): Promise<void> {
  if (session.gone || !mayHaveChecks(session)) return
  await session
    .fenced('validating the slab caches', 'validate', undefined, VALIDATE_SECONDS)
    .catch((error) => {
      if (!(error instanceof PanickedError)) throw error
    })
}

// Merely looking through the caches costs more than a small scenario does.
function mayHaveChecks({ machine, options }: Session): boolean {
  const { kernel, cmdline } = machine.shape
  return (
    options.modules.some(({ imports }) => imports.some((symbol) => symbol.includes('kmem_cache_create'))) ||
    /\bsl[au]b[-_]debug\b/.test(`${cmdline} ${readConfig(kernel).get('CONFIG_CMDLINE')}`) ||
    readConfig(kernel).has('CONFIG_SLUB_DEBUG_ON')
  )
}
