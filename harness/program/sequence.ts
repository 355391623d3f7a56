import { shellQuote } from '../host/process.js'
import { namesUsed, type Call, type Verb } from './call.js'
import { parseCall, printCall } from './text.js'

export interface Step {
  call: Call
  /** Steps of one family on one target are likely to trip over the same bug. */
  family: string
}

/** The steps of one process. */
export interface Sequence {
  /** What it uses, and the command that makes its node, where the module made none. */
  target: { path: string; setUp?: string }
  steps: Step[]
  /** What the modules are loaded with for it, beside the user's own parameters. */
  parameters?: Record<string, string>
}

export function family(name: string, ...calls: (string | Call)[]): Step[] {
  return calls.map((call) => ({ call: typeof call === 'string' ? parseCall(call) : call, family: name }))
}

/** The shell command that makes these calls. */
export function commandOf(calls: Call[], ...flags: string[]): string {
  return ['syscall', ...flags, ...calls.map((call) => shellQuote(printCall(call)))].join(' ')
}

export function callsOf({ steps }: Pick<Sequence, 'steps'>): Call[] {
  return steps.map(({ call }) => call)
}

/** The same calls, less the names that none of them uses. */
export function tidied(calls: Call[]): Call[] {
  const used = new Set(calls.flatMap(namesUsed))
  return calls.map((call) => (call.as && !used.has(call.as) ? { ...call, as: undefined } : call))
}

/** Steps of one verb, and of an ioctl those of one command, are a family. */
export function stepOf(call: Call): Step {
  return { call, family: call.verb === 'ioctl' ? printCall(call).split(' ', 2).join(' ') : call.verb }
}

/** Gives a test for the steps with one of these verbs. */
export function does(...verbs: Verb[]): (step: Step) => boolean {
  return ({ call }) => verbs.includes(call.verb)
}

/** Whether a step only prepares for others, or steers them. */
export const isScaffold = does(
  'open',
  'interface',
  'close',
  'file',
  'repeat',
  'together',
  'failing',
  'sleep',
  'keep',
)
