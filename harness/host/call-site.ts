import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { packageFile } from './paths.js'

export interface CallSite {
  file: string
  line: number
}

const ours = [packageFile('dist/'), packageFile('harness/')]

/** The innermost frame of a stack that is the user's: not Node's, kmodrig's or a library's. */
export function userFrame(stack = new Error().stack ?? ''): CallSite | undefined {
  for (const [, where, line] of stack.matchAll(
    /^ {4}at (?:.*? \(|async )?((?:file:\/\/)?\/.*):(\d+):\d+\)?$/gm,
  )) {
    const file = where!.startsWith('file:') ? fileURLToPath(where!) : where!
    if (!file.includes('/node_modules/') && !ours.some((folder) => file.startsWith(folder))) {
      return { file, line: Number(line) }
    }
  }
  return undefined
}

/** What paths in a TypeScript test are relative to. */
export function callerDirectory(): string {
  const site = userFrame()
  return site ? path.dirname(site.file) : process.cwd()
}
