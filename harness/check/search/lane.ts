// One guest's share of a search. images/syscall/search/job.c reads the job, and prints what is read here.
import { shellFunction } from '../../audit/shell-function.js'
import type { Guest } from '../../guest/guest.js'
import { ScenarioError, setUpFailed, type Failure } from '../../guest/link/failure.js'
import { parameterWords } from '../../guest/modules.js'
import { ownSeconds } from '../../host/own-time.js'
import { HOME } from '../../image/guest-file.js'
import { loadAll, preload, shareOut, type Subject } from '../subject.js'
import type { Ban } from './bans.js'
import { textOf, type Program, type Ran } from './program.js'

export interface Job {
  subject: Subject
  preloaded: string[]
  /** False where the modules do not unload cleanly, and so are loaded only once. */
  reloads: boolean
  /** Makes the nodes that the modules do not. */
  setUp: string
  /** Those that are not `explored` are this lane's to explore. */
  programs: Program[]
  bans: Ban[]
  /** In calls: the most to make, and how many to make at random with nothing new before it ends. */
  budget: number
  patience: number
  /** It ends after so many seconds of the guest's own, which leave out those that a busy host has taken from it. */
  seconds: number
  /** And after so many by the clock. */
  mostSeconds: number
  seed: number
  /** Use no feedback, to measure what that is worth. */
  blind: boolean
}

export interface LaneListener {
  calls(more: number): void
  /** The blocks that have run in the guest. */
  ran(places: number[]): void
  /** `goal` is a block that the program is the first in its lane to reach. */
  kept(program: Program, goal: number): void
}

export interface LaneResult {
  /** `finished` is with nothing left to try, and `spent` with no calls left. */
  ending: 'finished' | 'spent' | 'late' | 'stuck' | 'faulted'
  calls: number
  kept: Program[]
  /** Those that misused a buffer. */
  suspects: Program[]
  /** What has run since the modules were last loaded, and whether they were being unloaded. */
  history: Ran[]
  unloading: boolean
  failure?: Failure
}

const JOB = '/run/kmodrig/search'
// images/syscall/search/job.c ends the search when this file appears.
const ENOUGH = '/run/kmodrig/enough'
const POLL_MS = 250
// The guest speaks three times a second, unless a loop in the kernel keeps it from running.
const SILENT_SECONDS = 15
const ENDINGS = ['finished', 'spent', 'late', 'stuck', 'faulted']

export async function runLane(vm: Guest, job: Job, listener: LaneListener): Promise<LaneResult> {
  const { session } = vm
  const reader = new LaneReader(listener)
  let [failure, silent]: [Failure | undefined, number] = [undefined, 0]
  let watch: NodeJS.Timeout | undefined
  session.watchesConsole = false
  try {
    session.put([{ path: JOB, mode: 0o644, data: Buffer.from(jobText(job)) }])
    await preload(vm, job.preloaded)
    await shellFunction(vm, 'hurry')
    await loadAll(vm, job.subject)
    if (job.setUp) await vm.run(job.setUp)
    const patience = Math.max(SILENT_SECONDS, session.options.timeout / 2)
    const { qemu } = session.machine
    let end = ownSeconds(qemu.pid) + job.seconds
    watch = setInterval(() => {
      if (ownSeconds(qemu.pid) > end) {
        end = Infinity
        session.put([{ path: ENOUGH, mode: 0o644, data: Buffer.alloc(0) }])
      }
      silent = reader.take(session.witnesses.takeOutput()) ? 0 : silent + 1
      if (silent === Math.ceil((patience * 1000) / POLL_MS))
        void session.giveUp('a call of the search', patience)
    }, POLL_MS)
    const { output } = await vm.run(`syscall -S ${JOB}`, { timeout: 4 * job.mostSeconds + 10 * patience })
    clearInterval(watch)
    reader.take(output)
    if (!reader.ending) throw setUpFailed(`the search could not run: ${reader.other.join('\n').trim()}`)
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error
    failure = error.failure
    reader.take(session.witnesses.takeOutput())
  } finally {
    clearInterval(watch)
  }
  const printed = session.witnesses.notes('history').map((part) => part.slice(1, part.lastIndexOf(']')))
  const lines = reader.history ?? printed.join('').replaceAll('~', '\t').split('|')
  const { calls, kept, suspects } = reader
  const ending = failure ? (failure.kind === 'timeout' ? 'stuck' : 'faulted') : reader.ending!
  const history = lines.flatMap((line) => parseRan(line) ?? [])
  return {
    ending,
    calls,
    kept: [...kept.values()],
    suspects,
    history,
    unloading: lines.includes('unload'),
    failure,
  }
}

function jobText({ subject, programs, bans, ...job }: Job): string {
  const shares = shareOut(subject)
  const loads = subject.modules.map(({ name, file }, index) => [
    'load',
    name,
    `${HOME}/${file}`,
    parameterWords(shares[index]!).join(' '),
  ])
  const rows = [
    ['limits', job.budget, job.patience, Math.ceil(job.mostSeconds), job.seed, Number(job.blind)],
    ...(job.reloads ? loads : []),
    ...(job.setUp ? [['set-up', job.setUp]] : []),
    ...bans.map(({ open, step, knob }) => ['ban', open, step, knob]),
    ...programs.map(({ seed, explored, focus, steps }) => [
      seed ? 'seed' : 'known',
      Number(!explored),
      focus,
      ...steps,
    ]),
  ]
  return rows.map((row) => `${row.join('\t')}\n`).join('')
}

function parseRan(line: string): Ran | undefined {
  const [focus, knob, ...steps] = line.split('\t')
  const ended = steps.at(-1) === 'next'
  if (ended) steps.pop()
  if (steps.length === 0 || !/^\d\d$/.test(focus!)) return undefined
  return { steps, focus: Math.min(Number(focus), steps.length - 1), knob: Number(knob), ended }
}

/** Takes in what the guest prints, as it comes. */
class LaneReader {
  readonly kept = new Map<string, Program>()
  readonly suspects: Program[] = []
  readonly other: string[] = []
  calls = 0
  history: string[] | undefined
  ending: LaneResult['ending'] | undefined
  #rest = ''

  constructor(private readonly listener: LaneListener) {}

  /** Gives whether there was anything. */
  take(text: string): boolean {
    const lines = (this.#rest + text).split('\n')
    this.#rest = lines.pop()!
    for (const line of lines) this.#read(line)
    return text !== ''
  }

  #read(line: string): void {
    const [word = '', number, succeeds, focus, ...steps] = line.split('\t')
    // One program can be kept twice, for what it does in two states of the module.
    const earlier = this.kept.get(steps.join('\t'))
    const program = {
      ...earlier,
      steps,
      focus: Number(focus),
      succeeds: succeeds === '1' || earlier?.succeeds,
    }
    if (ENDINGS.includes(line)) this.ending = line as LaneResult['ending']
    else if (line === 'history') this.history = []
    else if (this.history) this.history.push(line)
    else if (word === 'ran') this.listener.ran(line.split('\t').slice(1).map(Number))
    else if (word === 'calls') {
      this.listener.calls(Number(number) - this.calls)
      this.calls = Number(number)
    } else if (word === 'keep') {
      this.kept.set(textOf(program), program)
      this.listener.kept(program, Number(number))
    } else if (word === 'explored') this.kept.set(textOf(program), { ...program, explored: true })
    else if (word === 'forget') this.kept.delete(textOf(program))
    else if (word === 'suspect') this.suspects.push(program)
    else this.other.push(line)
  }
}
