import fs from 'node:fs'
import type { Guest } from '../guest/guest.js'
import { setUpFailed } from '../guest/link/failure.js'
import { packageFile } from '../host/paths.js'
import { shellQuote } from '../host/process.js'

const FUNCTIONS = '/run/kmodrig/check'
// The user's timeout is for the module's code, and may be too short for these.
export const HARNESS_SECONDS = 300

const hasFunctions = new WeakSet<Guest>()

/** Calls one of the shell functions in harness/audit/functions.sh, and gives what it printed. If it fails, that is ours. */
export async function shellFunction(vm: Guest, name: string, ...args: (string | number)[]): Promise<string> {
  if (!hasFunctions.has(vm)) {
    const data = fs.readFileSync(packageFile('harness/audit/functions.sh'))
    vm.session.put([{ path: FUNCTIONS, mode: 0o644, data }])
    hasFunctions.add(vm)
  }
  const words = [`kmodrig_${name}`, ...args.map((arg) => shellQuote(String(arg)))]
  const { output, status } = await vm.run(`. ${FUNCTIONS}; ${words.join(' ')}`, { timeout: HARNESS_SECONDS })
  if (status !== 0) throw setUpFailed(`\`${words[0]}\` exited with status ${status}: ${output.trim()}`)
  return output.replace(/\n$/, '')
}
