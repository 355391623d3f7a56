import type { ResolveHook } from 'node:module'

/** A test may lie in a directory with no package.json and no node_modules. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  const ours = specifier === 'kmodrig' || specifier === 'tap'
  const resolved = await next(specifier, ours ? { ...context, parentURL: import.meta.url } : context)
  return /\.m?ts$/.test(resolved.url) ? { ...resolved, format: 'module' } : resolved
}
