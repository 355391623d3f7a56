import { errorCode } from '../../host/errors.js'
import { shellQuote } from '../../host/process.js'
import { parseDebugCatalog, type DebugSite } from '../../log/dyndbg-catalog.js'
import { ScenarioError } from '../link/failure.js'
import { kernelName } from '../modules.js'
import { commandFailed } from '../shell.js'
import type { Verbs } from '../verbs.js'

const CONTROL = '/proc/dynamic_debug/control'
const PREFIX = 'dyndbg: '
const KERN_WARNING = 4

/** Dynamic debug: which `pr_debug` calls there are, and which of them print. */
export class DynamicDebug {
  /** @internal */
  constructor(private readonly vm: Pick<Verbs, 'session' | 'echo' | 'exec' | 'exists' | 'kernel'>) {}

  /** The sites of one module, or else of the whole kernel, by file and line. */
  async sites(module?: string): Promise<DebugSite[]> {
    const name = module && kernelName(module)
    // The catalog has thousands of lines and gives a page for each read, so the guest sifts it.
    const command = name ? `grep -F ${shellQuote(` [${name}]`)} ${CONTROL}` : `cat ${CONTROL}`
    const { stdout, stderr, status } = await this.vm.exec(command)
    if (stderr) {
      await this.#checkPresent()
      throw commandFailed(command, { output: stderr, status })
    }
    const sites = parseDebugCatalog(stdout).filter((site) => !name || site.module === name)
    // A mistyped name must not pass for a module that has no sites.
    if (name && sites.length === 0 && !(await this.vm.exists(`/sys/module/${name}`)))
      throw new ScenarioError({ kind: 'command', message: `there is no module "${module}"; load it first` })
    return sites.sort((a, b) => (a.file === b.file ? a.line - b.line : a.file < b.file ? -1 : 1))
  }

  /**
   * Writes one or more queries to the control file, logged as `% echo QUERY > ...`. A refusal throws with the
   * kernel's reason, and the errno's name as `code`. To the kernel, a query that matches nothing is no error.
   */
  async apply(query: string): Promise<void> {
    const { session } = this.vm
    try {
      await this.vm.echo(query, CONTROL)
    } catch (error) {
      const code = errorCode(error)
      if (!code) throw error
      await this.#checkPresent()
      await session.sync()
      const { lines } = session.witnesses.log
      // Those of `dynamic_debug.verbose` are at KERN_INFO.
      const said = lines
        .slice(lines.findLastIndex((line) => line.action) + 1)
        .filter(({ text, level = 0 }) => text.startsWith(PREFIX) && level <= KERN_WARNING)
        .map(({ text }) => text)
      const reason = said[0] ? `: ${said[0].slice(PREFIX.length)}` : ''
      const message = `dynamic debug refused ${excerpt(query)} with ${code}${reason}`
      const detail = said.join('\n') || undefined
      throw Object.assign(new ScenarioError({ kind: 'command', message, detail }), { code })
    }
  }

  async #checkPresent(): Promise<void> {
    if (await this.vm.exists(CONTROL)) return
    const message = `${this.vm.kernel.release} has no ${CONTROL}; require CONFIG_DYNAMIC_DEBUG`
    throw new ScenarioError({ kind: 'command', message })
  }
}

function excerpt(query: string): string {
  return JSON.stringify(query.length > 80 ? `${query.slice(0, 80)}...` : query)
}
