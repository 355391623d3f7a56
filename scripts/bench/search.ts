// How many calls a second the search makes, and a bare loop in the same kind of guest.
import { poisoning } from '../../harness/audit/watching.js'
import { runLane } from '../../harness/check/search/lane.js'
import { seedFile } from '../../harness/check/surfaces/file.js'
import { characterDevice } from '../../harness/check/surfaces/node.js'
import type { Guest } from '../../harness/guest/guest.js'
import { packageFile } from '../../harness/host/paths.js'
import type { Kernel } from '../../harness/kernel/kernel.js'
import { launch } from '../../harness/scenario/boot.js'
import { time } from './timing.js'

const CALLS = 300_000

export function bareRate(kernel: Kernel): Promise<number> {
  return inSearchGuest(kernel, async (vm) => Number(await vm.sh('insmod vault.ko && bare-loop')))
}

/** From its first program on, with the load and every reload on the clock. */
export function searchRate(kernel: Kernel): Promise<number> {
  const target = {
    path: '/dev/vault',
    readable: true,
    writable: true,
    likeness: '',
    surface: characterDevice,
  }
  const programs = seedFile(target).map((steps) => ({ steps, focus: steps.length - 1, seed: true }))
  const limits = { budget: CALLS, patience: CALLS, seconds: 600, mostSeconds: 600, seed: 1, blind: false }
  return inSearchGuest(kernel, async (vm) => {
    const subject = { modules: vm.modules, parameters: {} }
    const job = { ...limits, subject, programs, preloaded: [], reloads: true, setUp: '', bans: [] }
    let made = 0
    const ms = await time(() => runLane(vm, job, { calls: (more) => (made += more), kept() {}, ran() {} }))
    return (1000 * made) / ms
  })
}

async function inSearchGuest(kernel: Kernel, work: (vm: Guest) => Promise<number>): Promise<number> {
  const files = {
    modules: [packageFile('modules/vault')],
    programs: [packageFile('scripts/bench/bare-loop.c')],
  }
  const vm = await launch(kernel, poisoning({ ...files, instrumented: true }, kernel, 'hurried'))
  return work(vm).finally(() => vm.session.stop())
}
