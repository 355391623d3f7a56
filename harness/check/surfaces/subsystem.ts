// A subsystem checks each call before its driver gets it, and the search cannot see those checks.
import { commandsIn } from '../../inspect/facts.js'
import { planFile, seedFile } from './file.js'
import { after, planScript } from './script.js'
import type { Additions, Found, Surface, Script } from './surface.js'
import { fillIn } from './templates.js'

export interface Subsystem {
  serves?: RegExp
  /** Its nodes, as a pattern or as a test. */
  nodes: { test(path: string, added: Additions): boolean }
  type?: 'b'
  /** As a driver would include them. */
  headers: string[]
  /** Which of their ioctl commands are tried by themselves, and with which arguments besides zeroes. */
  commands?: { names: RegExp; arguments?: string[] }
  /** Valid programs, less the step that opens the node. templates.ts has their syntax. */
  programs: string[][]
  /** Whole programs, which open what they need themselves. */
  more?(path: string, added: Additions): string[][]
  /** More flags with which the node is always opened. */
  flags?: string
}

/** The nodes of a subsystem get its programs, besides all that any other node gets. */
export function subsystem(definition: Subsystem): Surface {
  const { serves, nodes, type = 'c', flags } = definition
  return {
    serves,
    mostAlike: type === 'b' ? 1 : 2,
    seeds: seedFile,
    plan: (target, options) => [...planScript(target, options), ...planFile(target, options)],
    find(added) {
      const files = added.files.filter((file) => file.type === type && nodes.test(file.path, added))
      return Promise.all(
        files.map(async (file) => ({ ...file, flags, ...(await nodeScript(definition, added, file.path)) })),
      )
    },
  }
}

/** What a target needs to get these programs on a node. */
export async function nodeScript(
  { headers, commands, programs: templates, more, flags }: Omit<Subsystem, 'nodes'>,
  added: Additions,
  path: string,
): Promise<Pick<Found, 'readable' | 'writable' | 'names'> & { script: Script }> {
  const singles = headers
    .flatMap((header) => commandsIn(header, added.modules[0]!.kernelDirs))
    .filter((name) => commands?.names.test(name))
    .flatMap((name) =>
      ['buffer', ...(commands!.arguments ?? [])].map((argument) => [`ioctl ${name} ${argument}`]),
    )
  const open = ['open', path, 'rw', flags].filter(Boolean).join(' ')
  const all = [...after(open, ...templates), ...(more?.(path, added) ?? []), ...after(open, ...singles)]
  const { programs, names } = await fillIn(added, headers, all)
  const script = { programs, held: { opening: [open], racing: programs[0]?.slice(1) ?? [] } }
  return { readable: true, writable: true, names, script }
}
