import fs from 'node:fs'
import type { Guest } from '../guest/guest.js'
import { packageFile } from '../host/paths.js'
import { shellQuote } from '../host/process.js'

const FUNCTIONS = '/lib/kmodrig/check'
// The user's timeout is for the module's code, and may be too short for these.
export const PROBE_SECONDS = 300

const furnished = new WeakSet<Guest>()

/** Calls one of the shell functions in harness/check/functions.sh, and gives what it printed. */
export function probe(vm: Guest, name: string, ...args: (string | number)[]): Promise<string> {
  if (!furnished.has(vm)) {
    const data = fs.readFileSync(packageFile('harness/check/functions.sh'))
    vm.session.put([{ path: FUNCTIONS, mode: 0o644, data }])
    furnished.add(vm)
  }
  const words = [`kmodrig_${name}`, ...args.map((arg) => shellQuote(String(arg)))]
  return vm.sh(`. ${FUNCTIONS}; ${words.join(' ')}`, { timeout: PROBE_SECONDS })
}
