// Preloaded into the process of each `.test.ts` file, so that its author sets up neither TypeScript nor tap.
import modules, { createRequire } from 'node:module'
import { register as registerTypeScript } from 'tsx/esm/api'
import { ORDERS_VARIABLE, type Orders } from '../scenario/channel.js'
import { initialize, resolveSync } from './hooks.js'

// Node 26 deprecates register(). Some earlier versions have registerHooks() too, but with faults that keep tsx from
// using it, and our hook must be of the same kind as those of tsx.
const HOOKS_ON_MAIN_THREAD = parseInt(process.versions.node) >= 26
type WithHooks = typeof modules & { registerHooks(hooks: { resolve: typeof resolveSync }): void }

const { imports } = JSON.parse(process.env[ORDERS_VARIABLE] ?? '{}') as Partial<Orders>

// Once the hooks are in place, each file that is loaded goes through them and has its source map read.
await import('../index.js')
createRequire(import.meta.url)('tap')

// In this order tsx is told that each file is an ES module, whatever the nearest package.json says.
if (HOOKS_ON_MAIN_THREAD) {
  initialize(imports)
  ;(modules as WithHooks).registerHooks({ resolve: resolveSync })
} else modules.register('./hooks.js', import.meta.url, { data: imports })
registerTypeScript()
