import type { InitializeHook, ResolveHook } from 'node:module'
import { fileURLToPath } from 'node:url'
import { tell } from '../scenario/channel.js'

const OWN_FILES = new URL('.', import.meta.url).href
let tellImports: boolean | undefined

export const initialize: InitializeHook<boolean | undefined> = (data) => {
  tellImports = data
}

/** A test may lie in a directory with no package.json and no node_modules. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  const ours = specifier === 'kmodrig' || specifier === 'tap'
  const resolved = await next(specifier, ours ? { ...context, parentURL: import.meta.url } : context)
  const { url } = resolved
  if (tellImports && isUsers(url)) tell({ type: 'inputs', files: [fileURLToPath(url)] })
  return /\.m?ts$/.test(url) ? { ...resolved, format: 'module' } : resolved
}

function isUsers(url: string): boolean {
  return url.startsWith('file:') && !url.includes('/node_modules/') && !url.startsWith(OWN_FILES)
}
