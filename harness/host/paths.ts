import { createRequire } from 'node:module'
import path from 'node:path'

const root = path.dirname(createRequire(import.meta.url).resolve('kmodrig/package.json'))

/** A file that ships with kmodrig, such as `images/root/init`. */
export function packageFile(...parts: string[]): string {
  return path.join(root, ...parts)
}

/** A path as messages show it: relative when it lies under the working directory. */
export function displayPath(file: string): string {
  const relative = path.relative(process.cwd(), file)
  return /^\.\.(\/|$)/.test(relative) ? path.resolve(file) : relative || '.'
}

/** How a transcript's name ends. Some file systems and tools give it in capitals. */
export const TRANSCRIPT_SUFFIX = /\.klog$/i
