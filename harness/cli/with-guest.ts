import type { GdbOptions } from '../guest/debugger.js'
import { ScenarioError } from '../guest/link/failure.js'
import type { Guest } from '../guest/guest.js'
import type { KernelRequest } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { formatFailure, wantsColour } from '../report/reporter.js'
import { makeGdbDirectory } from '../runner/gdb-directory.js'
import { launch, type LaunchOptions } from '../scenario/boot.js'
import type { Settings } from '../settings/settings.js'

/** Lends a guest to `use`, and gives its exit status. A fault or a hang is printed, and gives 1. */
export async function withGuest(
  request: KernelRequest,
  settings: Settings,
  use: (vm: Guest) => Promise<number>,
  options?: LaunchOptions,
): Promise<number> {
  const vm = await launch(await resolveKernel(request), settings, options)
  try {
    const status = await use(vm)
    await vm.close()
    return status
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error
    process.stderr.write(
      `${formatFailure(error.failure, { colour: wantsColour(process.stderr, process.env) })}\n`,
    )
    return 1
  } finally {
    await vm.session.stop()
  }
}

export function gdbOptions(wait: boolean): GdbOptions {
  return { directory: makeGdbDirectory(), wait }
}
