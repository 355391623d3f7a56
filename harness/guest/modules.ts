import { errorCode, UsageError } from '../host/errors.js'
import { shellQuote } from '../host/process.js'
import { waitUntil } from '../host/wait.js'
import { HOME } from '../image/guest-file.js'
import { underscored } from '../kernel/module-index.js'
import { ScenarioError } from './link/failure.js'
import { readBytes } from './files.js'
import type { Session } from './link/session.js'
import { commandFailed, execCommand, runCommand, type RunResult } from './shell.js'
import { errnoName } from '../executor/raw.js'

type Scalar = string | number | bigint | boolean

/** Module parameters. An array becomes a list with commas. */
export type Parameters = Record<string, Scalar | Scalar[]>

// kmod's own words for an errno; for all others it prints strerror().
const kmodErrors: [RegExp, string][] = [
  [/Invalid module format$/, 'ENOEXEC'],
  [/Unknown symbol in module/, 'ENOENT'],
  [/Module has wrong symbol version$/, 'ESRCH'],
  [/Invalid parameters$/, 'EINVAL'],
  [/Module already in kernel$/, 'EEXIST'],
  [/is in use/, 'EBUSY'],
  [/is not currently loaded$/, 'ENOENT'],
  // Not kmod's own, but every fork of a sweep meets it, and asking the guest costs a process.
  [/: Cannot allocate memory$/, 'ENOMEM'],
]

const RELEASE_MS = 2000

export async function insmod(session: Session, name: string, parameters: Parameters = {}): Promise<void> {
  const { modules } = session.options
  const module = modules.find((candidate) => candidate.name === kernelName(name))
  // A mistyped name must not pass for the load failure that a test expects.
  if (!module && !name.includes('/')) {
    const known = modules.map((candidate) => candidate.name).join(', ') || 'none'
    throw new UsageError(
      `"${name}" is not among this scenario's modules (${known}); in-tree ones load with modprobe`,
    )
  }
  await runKmod(session, ['insmod', module?.file ?? name, ...parameterWords(parameters)], module && HOME)
}

export function modprobe(session: Session, name: string, parameters: Parameters = {}): Promise<void> {
  return runKmod(session, ['modprobe', name, ...parameterWords(parameters)])
}

export async function insmodFails(
  session: Session,
  name: string,
  errno: string,
  parameters?: Parameters,
): Promise<void> {
  try {
    await insmod(session, name, parameters)
  } catch (error) {
    const code = errorCode(error)
    if (code === errno) return
    if (!code) throw error
    throw new ScenarioError({
      kind: 'command',
      message: `${name} failed to load with ${code}, not with ${errno}`,
    })
  }
  throw new ScenarioError({
    kind: 'command',
    message: `${name} loaded, but should have failed with ${errno}`,
  })
}

export async function rmmod(session: Session, name: string): Promise<void> {
  const command = `rmmod ${shellQuote(kernelName(name))}`
  let result = await runCommand(session, command)
  // The kernel drops some references a moment after the call that ends their use has returned.
  if (/is in use$/m.test(result.output) && (await waitUntil(() => isUnused(session, name), RELEASE_MS))) {
    const { stderr, status } = await execCommand(session, command)
    await session.sync()
    result = { output: stderr.toString(), status }
  }
  if (result.status !== 0) throw await kmodFailed(session, command, result)
}

export function parameterFile(module: string, parameter: string): string {
  return `/sys/module/${kernelName(module)}/parameters/${parameter}`
}

export function kernelName(name: string): string {
  return underscored(name.replace(/\.ko$/, ''))
}

async function isUnused(session: Session, name: string): Promise<boolean> {
  return (await readBytes(session, `/sys/module/${kernelName(name)}/refcnt`)).toString().trim() === '0'
}

export function parameterWords(parameters: Parameters): string[] {
  return Object.entries(parameters).map(([key, value]) => {
    const text = [value]
      .flat()
      .map((item) => (typeof item === 'boolean' ? Number(item) : item))
      .join(',')
    // The kernel splits at blanks outside double quotes, and has no way to escape a quote.
    if (/\s/.test(text) ? text.includes('"') : text.startsWith('"') || text.split('"').length % 2 === 0) {
      throw new UsageError(
        `the kernel cannot take the double quote in ${key}=${text} at load; write it through sysfs`,
      )
    }
    return /\s/.test(text) ? `${key}="${text}"` : `${key}=${text}`
  })
}

async function runKmod(session: Session, words: string[], directory?: string): Promise<void> {
  const command = words.map(shellQuote).join(' ')
  const result = await runCommand(session, command, { directory })
  if (result.status !== 0) throw await kmodFailed(session, command, result)
}

async function kmodFailed(session: Session, command: string, result: RunResult): Promise<ScenarioError> {
  const said = /^\w+: ERROR: (?!could not load module)(.*)$/m.exec(result.output)?.[1]
  const code = said && (await errnoOf(session, said))
  if (!code) return commandFailed(command, result)
  const { lines } = session.witnesses.log
  const logged = session.witnesses.log.visible(lines.findLastIndex((line) => line.action) + 1)
  const detail = [result.output.trimEnd(), ...logged.map((line) => line.text)].join('\n')
  return Object.assign(
    new ScenarioError({ kind: 'command', message: `\`${command}\` failed with ${code}`, detail }),
    { code },
  )
}

async function errnoOf(session: Session, said: string): Promise<string | undefined> {
  const known = kmodErrors.find(([pattern]) => pattern.test(said))
  if (known) return known[1]
  const text = said.slice(said.lastIndexOf(': ') + 2)
  const { stdout, status } = await execCommand(session, `kmodrig-agent errno ${shellQuote(text)}`)
  const [number, name] = stdout.toString().trim().split(' ')
  return status === 0 ? errnoName(Number(number), name) : undefined
}
