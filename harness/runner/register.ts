// Preloaded into the process of each `.test.ts` file, so that its author sets up neither TypeScript nor tap.
import { register } from 'node:module'
import { register as registerTypeScript } from 'tsx/esm/api'

registerTypeScript()
register('./hooks.js', import.meta.url)
