import type { ResolveFnOutput, ResolveHook, ResolveHookContext } from 'node:module'
import { fileURLToPath } from 'node:url'
import { tell } from '../scenario/channel.js'

const OWN_FILES = new URL('.', import.meta.url).href
let tellImports: boolean | undefined

export function initialize(data: boolean | undefined): void {
  tellImports = data
}

export const resolve: ResolveHook = async (specifier, context, next) =>
  finish(await next(specifier, contextFor(specifier, context)))

/** The same, for a Node that runs hooks on the main thread. */
export function resolveSync(
  specifier: string,
  context: ResolveHookContext,
  next: (specifier: string, context: ResolveHookContext) => ResolveFnOutput,
): ResolveFnOutput {
  return finish(next(specifier, contextFor(specifier, context)))
}

// A test may lie in a directory with no package.json and no node_modules.
function contextFor(specifier: string, context: ResolveHookContext): ResolveHookContext {
  return specifier === 'kmodrig' || specifier === 'tap' ? { ...context, parentURL: import.meta.url } : context
}

function finish(resolved: ResolveFnOutput): ResolveFnOutput {
  const { url } = resolved
  if (tellImports && isUsers(url)) tell({ type: 'inputs', files: [fileURLToPath(url)] })
  return /\.m?ts$/.test(url) ? { ...resolved, format: 'module' } : resolved
}

function isUsers(url: string): boolean {
  return url.startsWith('file:') && !url.includes('/node_modules/') && !url.startsWith(OWN_FILES)
}
