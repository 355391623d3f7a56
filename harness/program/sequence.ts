import { shellQuote } from '../host/process.js'
import { isWhole, namesUsed, type Call, type Verb } from './call.js'
import { formOf, numberLetters } from './forms.js'
import { parseCall, printCall } from './text.js'

export interface Step {
  call: Call
  /** Steps of one family on one target are likely to trip over the same bug. */
  family: string
}

/** The steps of one process. */
export interface Sequence {
  /** What it uses, the command that prepares for that, and the names of its ioctl commands. */
  target: { path: string; setUp?: string; names?: Map<bigint, string> }
  steps: Step[]
  /** What the modules are loaded with for it, beside the user's own parameters. */
  parameters?: Record<string, string>
}

/** What a report calls the module's part in a suspend of the system. */
export const SUSPEND = 'suspend and resume'

// These allocate as much as so many plain steps.
const WEIGHTS: Partial<Record<Verb, number>> = {
  newlink: 100,
  map: 100,
  mount: 20,
  match: 10,
  target: 10,
  walk: 20,
  suspend: 100,
  reload: 20,
  unbind: 20,
  unplug: 40,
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

/** Steps of one verb are a family, unless a command or a keyword tells them apart. */
export function stepOf(call: Call): Step {
  if ('numbers' in call) {
    const { verb, keywords } = call
    const numbers = call.numbers.filter((_, index) => numberLetters(verb)[index] === 'c')
    return { call, family: printCall({ verb, names: [], keywords, numbers }) }
  }
  return { call, family: call.verb === 'ioctl' ? printCall(call).split(' ', 2).join(' ') : call.verb }
}

/** Gives a test for the steps with one of these verbs. */
export function does(...verbs: Verb[]): (step: Step) => boolean {
  return ({ call }) => verbs.includes(call.verb)
}

/** What a call opens for the steps after it, as a report names that. A path within a mount is part of the mount. */
export function targetOf(call: Call): string | undefined {
  if (call.verb === 'open') return call.path.startsWith('/') ? call.path : undefined
  // The loopback device is no module's own, and is chosen only to send packets.
  if (call.verb === 'interface') return call.name === 'lo' ? 'packets' : call.name
  const noun = formOf(call.verb)?.opens
  if (!noun || !('numbers' in call)) return undefined
  const protocol = call.verb === 'dial' ? `${call.keywords.includes('udp') ? 'udp' : 'tcp'} ` : ''
  return `${protocol}${noun} ${call.names[0] ?? call.numbers[0]}`
}

/** Whether the steps after it go to what it has opened, as for the guest's search. */
export function opens({ call }: Pick<Step, 'call'>): boolean {
  return call.verb === 'use' || targetOf(call) !== undefined
}

const steers = does(
  'open',
  'close',
  'file',
  'repeat',
  'together',
  'failing',
  'sleep',
  'keep',
  'wait',
  'race',
  'against',
  'then',
)

/** Whether a step only prepares for others, or steers them. */
export function isScaffold(step: Step): boolean {
  return steers(step) || opens(step)
}

/** A sequence less some steps, or none if it cannot do without them. */
export function withoutSteps(
  sequence: Sequence,
  unwanted: (step: Step, index: number) => boolean,
): Sequence[] {
  const dropped = sequence.steps.filter(unwanted)
  if (dropped.length === 0) return [sequence]
  const steps = sequence.steps.filter((step, index) => !unwanted(step, index))
  const vital = dropped.some(opens) || dropped.some(does('together', 'rmmod', 'unbind', 'unplug'))
  return vital || steps.every(isScaffold) || !isWhole(callsOf({ steps })) ? [] : [{ ...sequence, steps }]
}

export function hasStep(sequences: Sequence[], ...verbs: Verb[]): boolean {
  return sequences.some(({ steps }) => steps.some(does(...verbs)))
}

/** About how many plain steps these come to. */
export function weightOf({ steps }: Pick<Sequence, 'steps'>): number {
  const once = steps.reduceRight((later, { call }) => {
    const loops = (call.verb === 'repeat' || call.verb === 'together') && typeof call.amount === 'bigint'
    return loops ? later * Math.min(Number(call.amount), 4) : later + (WEIGHTS[call.verb] ?? 1)
  }, 0)
  const race = steps.find(does('race'))?.call
  // Most races have far fewer orders than they may.
  return race && 'numbers' in race ? once * (2 + Math.sqrt(Number(race.numbers[0]))) : once
}

export function needsTwoCpus(sequences: Sequence[]): boolean {
  const parallel = ({ call }: Step): boolean => call.verb === 'race' && call.keywords.includes('parallel')
  return hasStep(sequences, 'together') || sequences.some(({ steps }) => steps.some(parallel))
}
