import { callSites, loadedOnce } from '../audit/call-sites.js'
import { atItsLine } from '../audit/describe.js'
import type { Guest } from '../guest/guest.js'
import type { Failure } from '../guest/link/failure.js'
import { resolveFrame } from '../guest/link/symbols.js'
import { stringsOf } from '../inspect/strings.js'
import type { Subtest } from '../scenario/result.js'
import { findKernelErrors, type KernelError } from './kernel-errors.js'

export interface Complaint {
  key: string
  text: string
  failure: Failure
}

const MOST_WARNINGS = 10

/** Collects the kernel's error lines over the guests of one check, so that each is told once. */
export class Complaints {
  #told = new Set<string>()
  #warnings = new Map<string, string>()

  constructor(private readonly note: (text: string) => void) {}

  /** Those in a guest's log that blame the module. With `warning`, the others are kept as warnings. */
  async read(vm: Guest, { warning = true } = {}): Promise<Complaint[]> {
    const errors = findKernelErrors(vm.session.witnesses.log.visible(0), vm.modules.flatMap(stringsOf))
    const fresh = errors.filter(({ key }) => !this.#told.has(key))
    for (const { key, text, blames } of fresh) if (warning && !blames) this.#warnings.set(key, text)
    return Promise.all(fresh.filter(({ blames }) => blames).map((error) => describe(vm, error)))
  }

  /** Later guests will say the same, which is then no news. */
  markTold(complaints: Complaint[]): void {
    for (const { key } of complaints) this.#told.add(key)
  }

  /** Shows the warnings that are new, and gives them as lines of a result. */
  takeWarnings(): Subtest[] {
    const texts = [...this.#warnings.values()].sort()
    for (const key of this.#warnings.keys()) this.#told.add(key)
    this.#warnings.clear()
    const titles = texts.slice(0, MOST_WARNINGS).map((text) => `warning: the kernel said: ${text}`)
    if (texts.length > MOST_WARNINGS)
      titles.push(`warning: the kernel logged ${texts.length - MOST_WARNINGS} more kinds of error`)
    for (const title of titles) this.note(title)
    return titles.map((title) => ({ title, outcome: 'pass' }))
  }
}

/** The kernel prints no stack with most, so the frames are the module's calls that could have led to it. */
async function describe(vm: Guest, { key, text, blames }: KernelError): Promise<Complaint> {
  const inits = loadedOnce(vm)
    .filter(({ name }) => blames!.test('init_module') && text.includes(`'${name}'`))
    .map(({ name }) =>
      resolveFrame({ symbol: 'init_module', offset: 0, module: name, returns: false }, vm.session.symbols),
    )
  const places = [
    ...(await Promise.all(inits)).flatMap(([frame]) => frame ?? []),
    ...(await callSites(vm, blames!)),
  ]
  const frames = places.map((frame) =>
    places.length > 1 ? { ...frame, stack: 'One of these calls' } : frame,
  )
  return { key, text, failure: atItsLine({ kind: 'misuse', message: `the kernel said: ${text}`, frames }) }
}
