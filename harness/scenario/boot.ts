import { gdbSocket, offerDebugger, type GdbOptions } from '../guest/debugger.js'
import type { Guest } from '../guest/guest.js'
import { startGuest } from '../guest/start.js'
import { warmUp } from '../guest/warm-up.js'
import { whyNoRaces } from '../hooks/holdable.js'
import { TIMED_OUT, within } from '../host/wait.js'
import { programFiles } from '../image/payload.js'
import { buildModules } from '../kbuild/build.js'
import type { Build } from '../kbuild/types.js'
import { readConfig } from '../kernel/config.js'
import type { Kernel, KernelRequest } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { startMachine, type Machine, type MachineOptions } from '../vm/machine.js'
import type { SessionOptions } from '../guest/link/session.js'
import { parseRule } from '../hooks/rule.js'
import type { GuestFile } from '../image/guest-file.js'
import { BuildError, UsageError } from '../host/errors.js'
import { callerDirectory } from '../host/call-site.js'
import { checkSettings } from '../settings/validate.js'
import { loadConfig } from '../settings/config.js'
import { parseMemory } from '../settings/memory-size.js'
import { mergeSettings, namedPaths, resolveSettings } from '../settings/merge.js'
import { qemuFiles } from '../vm/named-files.js'
import { onFittingKernel } from './fitting-kernel.js'
import { planHardware } from './hardware.js'
import { requestFromEnvironment } from './run-options.js'
import type { GivenSettings, Settings } from '../settings/settings.js'

export type BootOptions = GivenSettings & KernelRequest

export interface LaunchOptions extends Pick<MachineOptions, 'cold' | 'isolated' | 'pool'> {
  gdb?: GdbOptions
  /** Shows the user a remark, such as how to attach gdb. */
  onNote?: (text: string) => void
  /** Shares builds, failed ones too, among the scenarios of one run. */
  builds?: Map<string, Promise<Build>>
  /** Instrument the modules for gcov. */
  coverage?: boolean
  onBuild?: (build: Build) => void
  /** Is told the user's files and directories that go into the guest, as they become known. */
  onInputs?: (files: string[]) => void
}

type Built = Pick<Build, 'modules' | 'inputs'> &
  Pick<SessionOptions, 'hooks' | 'rules'> & { setUp?: { file: GuestFile; command: string } }

const told = new Set<string>()

/** A pristine guest with the modules built and sent in, for any test runner. `close()` it when done. */
export async function boot(options: BootOptions = {}): Promise<Guest> {
  const { kernel, arch, kernelConfig, kernelSource, ...own } = options
  const settings = resolveSettings(checkSettings(own, 'boot()'), callerDirectory())
  const config = loadConfig()
  const given = Object.entries({ kernel, arch, kernelConfig, kernelSource }).filter(([, value]) => value)
  const request = { ...requestFromEnvironment(config), ...Object.fromEntries(given) }
  return launch(await resolveKernel(request), mergeSettings(config.settings, settings))
}

/** Starts a guest for settings whose paths are absolute. The machine starts while kbuild runs. */
export function launch(kernel: Kernel, settings: Settings, options: LaunchOptions = {}): Promise<Guest> {
  const tell = (note: string): void => tellOnce(note, options)
  return onFittingKernel(kernel, settings, tell, (fitting) =>
    launchOn(fitting, withRaces(settings, fitting), options),
  )
}

/** Poison and red zones are how a use after free is known. */
function withRaces(settings: Settings, kernel: Kernel): Settings {
  if (!settings.races) return settings
  const obstacle = whyNoRaces(kernel)
  if (obstacle) throw new UsageError(`cannot run races on ${kernel.release}: ${obstacle}`)
  const poisoned = readConfig(kernel).has('CONFIG_KASAN') || /\bsl[ua]b_debug\b/.test(settings.cmdline ?? '')
  const cpus = Math.max(2, settings.cpus ?? 2)
  return mergeSettings(settings, {
    instrumented: true,
    cpus,
    ...(!poisoned && { cmdline: 'slub_debug=FZP;-,Acpi*' }),
  })
}

async function launchOn(
  kernel: Kernel,
  settings: Settings,
  options: LaunchOptions,
  resident = true,
): Promise<Guest> {
  const { cmdline, cpus, memory, packages, qemu = [] } = settings
  const { cold, isolated, pool, gdb, onNote = console.error } = options
  // Told first, for a build that fails names no inputs.
  options.onInputs?.([...namedPaths(settings), ...qemuFiles(qemu)])
  const hardware = await planHardware(kernel, settings, { resident })
  const shape = {
    cmdline,
    cpus,
    packages,
    qemu: [...qemu, ...hardware.qemu],
    memory: memory === undefined ? undefined : parseMemory(memory),
    addition: hardware.residents,
    deviceTree: hardware.deviceTree,
  }
  const start = (): Promise<Machine> =>
    startMachine(kernel, { ...shape, cold, isolated, pool, gdbSocket: gdb && gdbSocket(gdb) })
  const [starting, building, preparing] = [start(), buildFor(kernel, settings, options), hardware.prepare()]
  const built = Promise.allSettled([building, preparing])
  const machine = await starting
    .then(async (started) => {
      // kbuild keeps one core busy, and the emulator can use the other.
      if (started.origin !== 'fork' || !started.recycle || (await within(0, built)) !== TIMED_OUT)
        return started
      await warmUp(started)
      return start()
    })
    .finally(() => built)
  try {
    const { modules, inputs, hooks, rules, setUp } = await building
    // A module under test stands in for one of the kernel's, which the guest must then not have.
    if (modules.some(({ name }) => hardware.residents?.intree.includes(name))) {
      await machine.qemu.stop()
      return await launchOn(kernel, settings, options, false)
    }
    const programs = await Promise.all(
      (settings.programs ?? []).map((program) => programFiles(program, kernel, machine.shape.initramfs)),
    )
    const { intree = [], copy = [], ignore = [], faults = [], timeout = kernel.timeout } = settings
    const sources = [...inputs, ...programs.flatMap((program) => program.inputs)]
    options.onInputs?.([...sources, ...hardware.inputs])
    const more = await preparing
    const racing = settings.races && hooks ? await (await import('../guest/races.js')).raceFiles(hooks) : []
    const vm = await startGuest(
      machine,
      {
        modules,
        sources,
        timeout,
        faults,
        hooks,
        rules,
        races: racing.length > 0,
        ignore: ignore.map((pattern) => new RegExp(pattern)),
      },
      {
        ...more,
        intree: [...intree, ...more.intree],
        copy: [...copy, ...more.copy],
        files: [
          ...programs.flatMap((program) => program.files),
          ...more.files,
          ...racing,
          ...(setUp ? [setUp.file] : []),
        ],
        hooksCommand: setUp?.command,
      },
    )
    if (gdb) await offerDebugger(vm.session, gdb, onNote)
    return vm
  } catch (error) {
    // A module that does not build has not touched the guest, and under --watch the next edit will want it.
    if (error instanceof BuildError && machine.recycle) machine.recycle()
    else await machine.qemu.stop()
    throw error
  }
}

/** What a build goes by in `builds`. */
export function buildKey(kernel: Kernel, settings: Settings, coverage?: boolean): string {
  const { modules, make, build, instrumented } = settings
  return JSON.stringify([
    kernel.id,
    [...new Set(modules)],
    make,
    build,
    Boolean(coverage),
    Boolean(instrumented),
  ])
}

/** A remark on a build is made once, however many scenarios use it. */
export function tellOnce(note: string, { onNote = console.error }: LaunchOptions): void {
  if (!told.has(note)) onNote(note)
  told.add(note)
}

/** The modules of these settings, hooked if anything needs that. */
export async function buildFor(
  kernel: Kernel,
  settings: Settings,
  { builds, coverage, onBuild, onNote }: LaunchOptions,
): Promise<Built> {
  const { make, instrumented, fail = [] } = settings
  const paths = [...new Set(settings.modules)]
  if (paths.length === 0 && fail.length > 0)
    throw new UsageError(`cannot fail "${fail[0]}": there is no module`)
  if (paths.length === 0 && settings.races) throw new UsageError('races need a module, and there is none')
  if (paths.length === 0) return { modules: [], inputs: [] }
  const options = { make, build: settings.build, coverage, instrumented }
  const key = buildKey(kernel, settings, coverage)
  const result = builds?.get(key) ?? buildModules(paths, kernel, options)
  builds?.set(key, result)
  onBuild?.(await result)
  for (const note of (await result).notes) tellOnce(note, { onNote })
  if (!instrumented && !settings.failing && fail.length === 0 && !(await result).ownGcov) return result

  const [{ hookBuild }, { hooksSetUp }] = await Promise.all([
    import('../hooks/hooks.js'),
    import('../guest/hooks.js'),
  ])
  const [hooks, rules] = [await hookBuild(await result, kernel), fail.map(parseRule)]
  return { ...(await result), modules: hooks.modules, hooks, rules, setUp: await hooksSetUp(hooks, rules) }
}
