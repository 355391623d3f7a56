// One load of the modules with some made-up devices, and all that can be learnt from it.
import { shellFunction } from '../../audit/shell-function.js'
import { audited } from '../../audit/watching.js'
import type { Device } from '../../devices/device.js'
import { kindOf } from '../../devices/kinds/kinds.js'
import { readRegister, type Register } from '../../devices/registers.js'
import { combineDevices, sitesOf } from '../../devices/sites.js'
import type { Guest } from '../../guest/guest.js'
import { HOOKS_FILE, parseSeen, tellHooks, type Comparison } from '../../guest/hooks.js'
import { ScenarioError, type Failure } from '../../guest/link/failure.js'
import { describeFault } from '../../guest/link/faults.js'
import { ERRNOS } from '../../hooks/calls.js'
import { errorCode } from '../../host/errors.js'
import type { FaultKind } from '../../log/types.js'
import { mergeSettings } from '../../settings/merge.js'
import type { Guests } from '../guests.js'
import type { Sight } from '../sight.js'
import { loadAll, type Subject } from '../subject.js'
import { parseBindings, type Binding } from './binding.js'

/** What all attempts for one group of modules share. */
export interface Bench {
  guests: Guests
  subject: Subject
  sight: Sight
}

/** A call of one of the functions that harness/hooks/calls.ts lists under `asks`. */
export interface Ask {
  callee: string
  /** The first six. Each is a text where it points to one. */
  args: (bigint | string)[]
}

/** What the driver did to one device. */
export interface Traffic {
  /** The registers that it read, the latest last. */
  reads: Register[]
  /** The same for a device that has replies: lines such as `control:0x01/0x00/0x00 SIZE COUNT`. */
  questions: string[]
  transfers: string[]
}

export interface Attempt {
  devices: Device[]
  loads: boolean
  bindings: Binding[]
  /** With which the load or a probe failed, where the kernel tells. */
  errno?: string
  /** The first fault, or the hang. */
  fault?: Failure
  /** The places of the blocks that ran, and of those that ran last, the latest first. */
  ran: number[]
  trail: number[]
  /** In order. Of very many, these are the last. */
  comparisons: Comparison[]
  texts: [had: string, wanted: string][]
  asks: Ask[]
  /** For each of `devices`. */
  traffic: Traffic[]
  /** The lines of the board's command `drivers`. */
  drivers: string[]
}

// The guest can still be asked what happened after these.
const SURVIVED: FaultKind[] = ['oops', 'bug', ...Array<FaultKind[]>(4).fill(['warning', 'ubsan']).flat()]
const PROBE_RESULT = /probe (?:of|with driver) \S+ (?:failed with error -|returned -?)([1-9]\d+|[2-9])\b/
const PARTS = '\n--\n'
// Any device at all brings the module that can list the drivers.
const PLACEHOLDER: Device = { bus: 'platform', name: 'kmodrig' }

export function attempt({ guests, subject, sight }: Bench, devices: Device[]): Promise<Attempt> {
  const more = { ...sight.settings, devices: devices.length > 0 ? devices : [PLACEHOLDER], faults: SURVIVED }
  const settings = audited(mergeSettings(guests.settings, more), guests.kernel)
  return guests.lend(settings, async (vm) => {
    const made: Attempt = {
      ...{ devices, loads: false, bindings: [], ran: [], trail: [], comparisons: [], texts: [] },
      ...{ asks: [], drivers: [], traffic: devices.map(() => ({ reads: [], questions: [], transfers: [] })) },
    }
    const { witnesses, symbols } = vm.session
    // The kernel's own drivers may have declined a device while it was set up.
    const logged = witnesses.log.lines.length
    try {
      const hooking = sight.hooks ? `; ${tellHooks('learn')}` : ''
      await vm.sh(`echo 1 >/sys/module/kernel/parameters/initcall_debug${hooking}`)
      await loadAll(vm, subject).then(
        () => (made.loads = true),
        (error) => (vm.session.usable ? (made.errno = errorCode(error)) : Promise.reject(error)),
      )
      await ask(vm, made, { subject, sight }, combineDevices(settings.devices))
    } catch (error) {
      if (!(error instanceof ScenarioError)) throw error
      made.fault = error.failure
    }
    const [fault] = witnesses.log.faults.filter(({ own }) => !own)
    if (fault) made.fault = await describeFault(fault, witnesses.log, symbols)
    const number = witnesses.log.lines
      .slice(logged)
      .map(({ text }) => PROBE_RESULT.exec(text)?.[1])
      .findLast(Boolean)
    made.errno ??= Object.keys(ERRNOS).find((name) => ERRNOS[name] === Number(number))
    made.asks = vm.session.witnesses.notes('asked').map(parseAsk)
    made.trail = vm.session.witnesses.notes('trail')[0]?.split(' ').map(Number) ?? []
    return made
  })
}

async function ask(
  vm: Guest,
  made: Attempt,
  { subject, sight }: Omit<Bench, 'guests'>,
  all: Device[],
): Promise<void> {
  const commands = sitesOf(all)
    .slice(all.length - made.devices.length)
    .flatMap(([device, { unit }]) =>
      ['reads', 'transfers'].map((verb) => (kindOf(device).needs(device) ? `device ${unit} ${verb}` : ':')),
    )
  const hooks = sight.hooks ? `${tellHooks('trail')}; cat ${HOOKS_FILE}` : ':'
  const script = [hooks, 'kmodrig-agent board drivers', ...commands].join(`; printf '${PARTS}'; `)
  const [seen = '', drivers = '', ...traffic] = (await vm.run(script)).output.split(PARTS)
  const lines = (text = ''): string[] => text.split('\n').filter(Boolean)
  const { ran, comparisons, texts } = parseSeen(seen)
  Object.assign(made, { ran, comparisons, texts, drivers: lines(drivers) })
  made.traffic = made.devices.map((_, index) => ({
    reads: lines(traffic[2 * index]).flatMap((line) => (/^\S*0x\S+$/.test(line) ? readRegister(line) : [])),
    questions: lines(traffic[2 * index]).filter((line) => /^\S+ \d+ \d+$/.test(line)),
    transfers: lines(traffic[2 * index + 1]),
  }))
  if (made.loads)
    made.bindings = parseBindings(
      await shellFunction(vm, 'bound', ...subject.modules.map(({ name }) => name)),
    )
}

function parseAsk(note: string): Ask {
  const [callee = '', ...words] = note.split(' ').filter((word) => !word.startsWith('['))
  const args = words.map((word) =>
    word.startsWith('=') ? Buffer.from(word.slice(1), 'hex').toString('latin1') : BigInt(`0x${word}`),
  )
  return { callee, args }
}
