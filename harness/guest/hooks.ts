// Talks to images/hooks in a guest whose modules are hooked.
import fs from 'node:fs'
import type { Hooks } from '../hooks/hooks.js'
import { ruleCommand } from '../hooks/matching.js'
import { framesAt, namedSites } from '../hooks/names.js'
import { printRule, type FailRule } from '../hooks/rule.js'
import { within } from '../host/wait.js'
import type { GuestFile } from '../image/guest-file.js'
import { elfOf } from '../inspect/relocations.js'
import { ScenarioError, type Failure, type Frame } from './link/failure.js'
import type { Session } from './link/session.js'
import { hasStory, withStory } from './link/story.js'
import type { Load } from './link/symbols.js'
import { execOrThrow } from './shell.js'

export interface Comparison {
  left: bigint
  right: bigint
  /** The left one is a constant of the code. */
  constant: boolean
}

/** What the hooks have seen. */
export interface Seen {
  /** The places of the blocks that have run. */
  ran: number[]
  /** The slots of the calls that could have failed, in order, since `forget`. */
  made: number[]
  /** For each rule, how many calls matched it, and how many were failed. */
  rules: { seen: number; failed: number }[]
  counters: Map<number, bigint>
  /** The first since `compare`, or the last since `learn`. */
  comparisons: Comparison[]
  texts: [had: string, wanted: string][]
  /** Since `describe`: each function that registered something, and what images/hooks/registered.c says of that. */
  registered: string[][]
}

export const HOOKS_FILE = '/proc/kmodrig-hooks'
const HELPER = '/lib/kmodrig/hooks.ko'
const READ_SECONDS = 120
const CONSOLE_MS = 2000
const TRAIL_LINES = 5

/** What a guest needs before its modules can be loaded. */
export async function hooksSetUp(
  hooks: Hooks,
  rules: FailRule[],
): Promise<{ file: GuestFile; command: string }> {
  const sites = rules.length > 0 ? await namedSites(hooks) : []
  const commands = [
    `kmodrig-agent load ${HELPER} 'places=${hooks.places} counters=${hooks.counters}'`,
    ...rules.map((rule) => tellHooks(ruleCommand(rule, sites))),
  ]
  return {
    file: { path: HELPER, mode: 0o644, data: fs.readFileSync(hooks.helper.path) },
    command: commands.join(' && '),
  }
}

/** The shell's command for one of those that images/hooks/control.c takes. */
export function tellHooks(command: string): string {
  return `echo ${command} >${HOOKS_FILE}`
}

export async function readHooks(session: Session): Promise<Seen> {
  return parseSeen(await execOrThrow(session, `cat ${HOOKS_FILE}`, { timeout: READ_SECONDS }))
}

export function parseSeen(text: string): Seen {
  const rows = text.split('\n').map((line) => line.split(' '))
  const all = (word: string): string[][] => rows.flatMap(([first, ...rest]) => (first === word ? [rest] : []))
  const counters = new Map<number, bigint>()
  for (const [index, value] of all('counter'))
    counters.set(Number(index), (counters.get(Number(index)) ?? 0n) + BigInt(value!))
  const unhex = (hex = ''): string => Buffer.from(hex, 'hex').toString('latin1').replace(/\0.*/s, '')
  return {
    ran: all('ran').flat().map(Number),
    made: all('made').flat().map(Number),
    rules: all('rule').map(([seen, failed]) => ({ seen: Number(seen), failed: Number(failed) })),
    counters,
    comparisons: all('compared').map(([left, right, constant]) => ({
      left: BigInt(left!),
      right: BigInt(right!),
      constant: constant === '1',
    })),
    texts: all('text').map(([, had, wanted]) => [unhex(had), unhex(wanted)]),
    registered: all('registered').map((words) => words.filter(Boolean)),
  }
}

/** A scenario that was to fail a call, and has not, has not tested what it says. */
export async function checkRulesApplied(session: Session): Promise<void> {
  const { rules = [] } = session.options
  if (rules.length === 0 || session.gone) return
  const counts = (await readHooks(session)).rules
  const index = counts.findIndex(({ failed }) => failed === 0)
  if (index < 0) return
  const { seen } = counts[index]!
  const made =
    seen === 0 ? 'never made that call' : `made that call only ${seen === 1 ? 'once' : `${seen} times`}`
  const message = `"${printRule(rules[index]!)}" was to fail, but the module ${made}`
  throw new ScenarioError({ kind: 'command', message })
}

/** Since `place`: where the modules were in each load that got as far as init, the failed ones too. */
export function placedLoads(session: Session): Load[] {
  return session.witnesses.notes('placed').flatMap((note) => {
    const module = session.options.modules.find(({ name }) => name === note.split(' ')[0])
    if (!module) return []
    const starts = Array.from(note.matchAll(/ (\d+)=(\w+);/g), ([, index, hex]) => {
      const { section, value } = elfOf(module).symbols[Number(index)]!
      return [section!.name, BigInt(`0x${hex}`) - BigInt(value)] as const
    })
    return { module: module.name, sections: new Map(starts) }
  })
}

/** Adds to a fault what the hooks know of it: the call that `failing` failed last, and the lines that ran last. */
export async function withHookFrames(session: Session, failure: Failure): Promise<Failure> {
  const { hooks } = session.options
  if (!hooks || !['fault', 'misuse', 'leak'].includes(failure.kind)) return failure
  const slot = Number(session.witnesses.notes('failed').at(-1))
  const site = slot ? (await namedSites(hooks)).find((each) => each.slot === slot) : undefined
  const failed = site?.frames.map((frame) => ({ ...frame, stack: 'The call that was made to fail' })) ?? []
  const trail =
    hasStory(failure) || failure.frames?.some(({ stack }) => !stack) ? [] : await trailOf(session, hooks)
  return withStory(
    { ...failure, frames: [...(failure.frames ?? []), ...trail, ...failed] },
    session.witnesses,
    hooks,
  )
}

async function trailOf(session: Session, { blocks }: Hooks): Promise<Frame[]> {
  // A kernel that has stopped half-way through its report may still have told the console.
  await within(
    CONSOLE_MS,
    session.machine.qemu.serial.fetch().catch(() => {}),
  )
  session.witnesses.readConsole()
  const places = session.witnesses.notes('trail').at(-1)?.split(' ').map(Number) ?? []
  const frames = await framesAt(
    places.flatMap((place) => blocks.find((block) => block.place === place) ?? []),
  )
  const lines = new Map(
    frames.flatMap(([frame]) => (frame.file ? [[`${frame.file}:${frame.line}`, frame]] : [])),
  )
  return [...lines.values()].slice(0, TRAIL_LINES).map((frame) => ({ ...frame, stack: TRAIL }))
}

export const TRAIL = "The module's lines that ran last, the latest first"
