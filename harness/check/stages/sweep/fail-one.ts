import { framesOf, signature, type Allocation } from '../../../audit/allocation.js'
import { Audit } from '../../../audit/audit.js'
import { describeRemains } from '../../../audit/describe.js'
import { wayOf } from '../../../audit/leaks.js'
import { shellFunction } from '../../../audit/shell-function.js'
import type { Guest } from '../../../guest/guest.js'
import { ScenarioError, type Failure } from '../../../guest/link/failure.js'
import { errorMessage, KmodrigError } from '../../../host/errors.js'
import { parseFrames } from '../../../log/frames.js'
import type { Complaints } from '../../complaints.js'
import { preload, unloadAll } from '../../subject.js'
import type { Aim, Baseline } from './baseline.js'

/** What a sweep runs on each pristine guest. Whatever is still loaded after `tearDown` is unloaded. */
export interface SweepSteps {
  setUp?: (vm: Guest) => unknown
  /** Calls and allocations fail only in here. A command or system call that then fails may simply throw. */
  operation: (vm: Guest) => unknown
  tearDown?: (vm: Guest) => unknown
}

/** What one fork showed, as far as it got. */
export interface Observed {
  /** The allocation that failed; the target until the trace has said otherwise. */
  hit?: Allocation
  /** How the operation failed: an errno's name, or a message. */
  error?: string
  /** What went wrong within the kernel's own handling of the failure. */
  excused?: string
  /** The ways through the kernel's helpers on which memory seems to have leaked. */
  helpersWays?: string[]
}

/** Makes one thing fail for as long as the operation runs. */
export interface Injector {
  arm(vm: Guest): Promise<unknown>
  disarm(vm: Guest): Promise<unknown>
  /** Sorts out of the leaks those that are not the module's. */
  ownLeaks?(audit: Audit, leaked: Allocation[]): Allocation[]
}

/** Has the kernel's fault injection fail one allocation. */
export function failingAllocation(target: Allocation, aim: Aim, observed: Observed): Injector {
  let injected = false
  return {
    arm: (vm) => shellFunction(vm, 'arm', aim.injector, ...aim.settings).then(() => (observed.hit = target)),
    async disarm(vm) {
      injected = (await shellFunction(vm, 'disarm', aim.injector)) === '0'
      if (!injected) observed.hit = undefined
    },
    ownLeaks({ ledger }, all) {
      const [failed] = ledger!.failed
      // The page allocator has no event for an injected failure.
      if (injected && target.kind !== 'pages') observed.hit = failed
      // The module never got what the failed call had allocated until then, so it could not have freed it.
      const leaked = all.filter(({ call }) => call !== failed?.call)
      if (leaked.length < all.length) observed.excused = 'the kernel leaked within the failed call'
      return leaked
    },
  }
}

/** Runs the steps with one thing failing, and gives what the module did wrong. A fault is thrown. */
export async function failOne(
  vm: Guest,
  { steps, baseline, complaints }: { steps: SweepSteps; baseline: Baseline; complaints: Complaints },
  injector: Injector,
  observed: Observed,
): Promise<Failure[]> {
  await preload(vm, baseline.preloaded)
  const audit = await Audit.begin(vm, baseline)
  await steps.setUp?.(vm)
  await injector.arm(vm)
  try {
    await steps.operation(vm)
  } catch (error) {
    if (!(error instanceof ScenarioError) || error.failure.kind !== 'command') throw asFailure(error)
    observed.error = error.code ?? error.failure.message
  }
  await injector.disarm(vm)
  await tearDown(vm, steps, baseline)
  if (observed.error) await shellFunction(vm, 'remove_plain_files')

  const { kept, reported, preloaded: tolerated } = baseline
  const remains = await audit.remains({ kept, reported, tolerated, evicting: true })
  const leaked = injector.ownLeaks?.(audit, remains.leaked) ?? remains.leaked
  observed.helpersWays = leaked.filter(({ direct }) => !direct).map(wayOf)
  if (remains.gained.length > 0) observed.excused = `${remains.gained.join(', ')} came and would not unload`
  // The kernel may well log an error where something fails.
  const said = await complaints.read(vm, { warning: false })
  return [...said.map(({ failure }) => failure), ...(await describeRemains(vm, { ...remains, leaked }))]
}

export async function tearDown(vm: Guest, steps: SweepSteps, { preloaded }: Baseline): Promise<void> {
  await steps.tearDown?.(vm)
  await unloadAll(vm, { modules: vm.modules.filter(({ name }) => !preloaded.includes(name)) })
}

/** Whether a fault happened inside the very helper whose allocation failed, before the module had any say. */
export async function isKernelsOwn(failure: Failure, hit: Allocation, baseline: Baseline): Promise<boolean> {
  if (failure.kind !== 'fault' || hit.direct) return false
  const raw = parseFrames((failure.detail ?? '').split('\n').map((text) => ({ text })))
  const first = raw.findIndex((frame) => baseline.modules.some(({ name }) => name === frame.module))
  const [[call], [faulted]] = [await framesOf(hit, baseline.modules), failure.frames ?? []]
  const helper = hit.helpers.at(-1)!.split('+')[0]!
  const inner = raw[first - 1]
  const inHelper = helper.startsWith('0x') ? inner?.module !== undefined : inner?.symbol === helper
  return inHelper && call?.function === faulted?.function && call?.line === faulted?.line
}

export function isOnTarget({ hit }: Observed, target: Allocation): boolean {
  return hit !== undefined && signature(hit) === signature(target)
}

/** An assertion in the user's steps is a verdict on the module, not a bug in kmodrig. */
function asFailure(error: unknown): KmodrigError {
  if (error instanceof KmodrigError) return error
  return new ScenarioError({ kind: 'assertion', message: errorMessage(error) })
}
