import { errorCode, UsageError } from '../../host/errors.js'
import { waitUntil } from '../../host/wait.js'
import { ScenarioError, type Frame } from '../link/failure.js'
import { kernelName, type Parameters } from '../modules.js'
import type { CommandOptions } from '../shell.js'
import { moduleFrames } from '../link/symbols.js'
import type { Verbs } from '../verbs.js'

const ROOT = '/sys/kernel/livepatch'

export interface PatchState {
  name: string
  /** Where the patch is, or where its transition is heading. */
  enabled: boolean
  transition: boolean
}

/** A task that has yet to cross over in a transition. */
export interface Blocker {
  pid: number
  name: string
  /** Its kernel stack, innermost first, as `symbol+offset/size [module]`. */
  stack: string[]
  /** The part of that which lies in the modules under test. */
  frames: Frame[]
}

/** Livepatches. No verb waits for the transition that it starts, so a test can act in the middle of one. */
export class Livepatch {
  /** @internal */
  constructor(
    private readonly vm: Pick<
      Verbs,
      'echo' | 'exec' | 'insmod' | 'listDirectory' | 'readFile' | 'rmmod' | 'session'
    >,
  ) {}

  async load(name: string, parameters?: Parameters): Promise<void> {
    await this.vm.insmod(name, parameters)
    if (!(await this.state(name))) {
      const message = `${name} loaded but enabled no patch; its init must call klp_enable_patch()`
      throw new ScenarioError({ kind: 'command', message })
    }
  }

  /** Starts to unpatch; during a transition to patched, reverses that. */
  disable(name: string): Promise<void> {
    return this.vm.echo(0, `${ROOT}/${kernelName(name)}/enabled`)
  }

  /** Ends a transition whatever blocks it. The module can then never be unloaded. */
  force(name: string): Promise<void> {
    return this.vm.echo(1, `${ROOT}/${kernelName(name)}/force`)
  }

  /** Waits until every task has crossed over. At the deadline, the error names those that have not. */
  async waitForTransition(name: string, options: CommandOptions = {}): Promise<void> {
    const { timeout = this.vm.session.options.timeout } = options
    // A finished patch and a mistyped name look alike under /sys/kernel/livepatch.
    if (!(await this.#read(`/sys/module/${kernelName(name)}/taint`))?.includes('K'))
      throw new UsageError(`"${name}" is not a loaded livepatch module`)
    const settled = async (): Promise<boolean> => {
      const state = await this.state(name)
      return !state || (state.enabled && !state.transition)
    }
    if (await waitUntil(settled, timeout * 1000)) return

    const blockers = await this.blockers()
    const direction = (await this.state(name))?.enabled ? 'patching' : 'unpatching'
    const culprits = blockers.length > 0 ? `, blocked by ${blockers.map(label).join(', ')}` : ''
    throw new ScenarioError({
      kind: 'timeout',
      message: `the ${direction} transition of ${kernelName(name)} did not finish within ${timeout} s${culprits}`,
      detail: blockers.map((task) => [`${label(task)}:`, ...task.stack].join('\n  ')).join('\n') || undefined,
      frames: blockers.flatMap((task) => task.frames.map((frame) => ({ ...frame, stack: label(task) }))),
    })
  }

  /** Removes the module of a patch that was disabled or replaced, once the kernel has let go of it. */
  async unload(name: string): Promise<void> {
    const state = await this.state(name)
    if (!state?.enabled && !state?.transition) {
      const count = `/sys/module/${kernelName(name)}/refcnt`
      const released = async (): Promise<boolean> => ((await this.#read(count)) ?? '0') === '0'
      // If it never does, rmmod says so.
      await waitUntil(released, this.vm.session.options.timeout * 1000)
    }
    await this.vm.rmmod(name)
  }

  /** Nothing for a patch that is not, or no longer, known to the kernel. */
  async state(name: string): Promise<PatchState | undefined> {
    const directory = `${ROOT}/${kernelName(name)}`
    const transition = await this.#read(`${directory}/transition`)
    const enabled = transition && (await this.#read(`${directory}/enabled`))
    if (!enabled) return undefined
    return { name: kernelName(name), enabled: enabled === '1', transition: transition === '1' }
  }

  async list(): Promise<PatchState[]> {
    const states = await Promise.all((await this.vm.listDirectory(ROOT)).map((name) => this.state(name)))
    return states.flatMap((state) => state ?? [])
  }

  /** The tasks that hold up the transition; none where there is no transition. */
  async blockers(): Promise<Blocker[]> {
    const patch = (await this.list()).find(({ transition }) => transition)
    if (!patch) return []
    const { stdout } = await this.vm.exec(
      `grep -lsx ${patch.enabled ? 0 : 1} /proc/[0-9]*/task/*/patch_state`,
    )
    const blockers: Blocker[] = []
    for (const [, task, pid] of stdout.matchAll(/^(.*\/(\d+))\/patch_state$/gm)) {
      const [name, trace] = [await this.#read(`${task}/comm`), await this.#read(`${task}/stack`)]
      if (name === undefined || trace === undefined) continue
      const stack = trace.match(/(?<=^\[<\w+>\] ).*/gm) ?? []
      const lines = stack.map((text) => ({ text }))
      blockers.push({
        pid: Number(pid),
        name,
        stack,
        frames: await moduleFrames(lines, this.vm.session.symbols),
      })
    }
    return blockers.sort((a, b) => a.pid - b.pid)
  }

  // Patches and tasks can go at any moment, even between open and read.
  async #read(file: string): Promise<string | undefined> {
    try {
      return (await this.vm.readFile(file)).trimEnd()
    } catch (error) {
      if (['ENOENT', 'ENODEV', 'ESRCH'].includes(errorCode(error) ?? '')) return undefined
      throw error
    }
  }
}

function label({ name, pid }: Blocker): string {
  return `${name} (pid ${pid})`
}
