// Preloaded into the process of each `.test.ts` file, so that its author sets up neither TypeScript nor tap.
import { createRequire, register } from 'node:module'
import { register as registerTypeScript } from 'tsx/esm/api'
import { ORDERS_VARIABLE, type Orders } from '../scenario/channel.js'

const { imports } = JSON.parse(process.env[ORDERS_VARIABLE] ?? '{}') as Partial<Orders>

// Once the hooks are in place, each file that is loaded goes through them and has its source map read.
await import('../index.js')
createRequire(import.meta.url)('tap')

// In this order tsx is told that each file is an ES module, whatever the nearest package.json says.
register('./hooks.js', import.meta.url, { data: imports })
registerTypeScript()
