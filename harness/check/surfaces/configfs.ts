import path from 'node:path'
import type { Guest } from '../../guest/guest.js'
import { ScenarioError } from '../../guest/link/failure.js'
import { shellFunction } from '../../audit/shell-function.js'
import { after, named, scripted } from './script.js'
import { registeredBy, type Surface } from './surface.js'
import { NUMBERS } from './values.js'

const REGISTERS = /^configfs_register_subsystem$/
const MOUNT = 'mount configfs none'
const MOST_FILES = 48
const ODD = [...NUMBERS.map((number) => `"${number}\\n"`), '"abc\\n"', '"\\n"', '4095', '4097']

/** Only making a directory shows what is in it, so this is the last surface to look: that may crash the guest. */
export const configfs: Surface = scripted({
  serves: REGISTERS,
  async find(added) {
    const tops = registeredBy(added, REGISTERS).map(([name]) => name!)
    if (tops.length === 0) return []
    const { made, files } = await explore(added.vm, tops)
    const making = (entry: string): string[] =>
      made.filter((dir) => `${entry}/`.startsWith(`${dir}/`)).map((dir) => `mkdir ${dir}`)
    const opening = ({ name, writable }: (typeof files)[number]): string[] => [
      ...making(name),
      `open ${name} ${writable ? 'w' : 'r'}`,
    ]
    const writable = files.filter((file) => file.writable)
    const dirs = made.length > 0 ? made : tops.map((top) => `${top}/a`)
    const script = {
      programs: after(
        MOUNT,
        ...dirs.map((dir) => [...making(path.dirname(dir)), `mkdir ${dir}`, 'walk .', `rmdir ${dir}`]),
        ...writable.map((file) => [...opening(file), 'write "1\\n"', `walk ${path.dirname(file.name)}`]),
      ),
      plans: after(
        MOUNT,
        ...writable.map((file) => [
          ...opening(file),
          ...ODD.map((content) => `write ${content} at 0`),
          `walk ${path.dirname(file.name)}`,
        ]),
        ...dirs.map((dir) => [...making(path.dirname(dir)), `mkdir ${dir}${'n'.repeat(250)}`, 'walk .']),
        // A directory goes while one of its files is open.
        ...files.slice(0, 8).map((file) => [
          ...opening(file),
          ...making(file.name)
            .toReversed()
            .map((step) => step.replace('mkdir', 'rmdir')),
          file.writable ? 'write "1\\n"' : 'read 4096',
        ]),
      ),
      held: { opening: [MOUNT], racing: [`mkdir ${dirs[0]}`, 'walk .', `rmdir ${dirs[0]}`] },
    }
    return [named('file system configfs', script)]
  },
})

async function explore(
  vm: Guest,
  tops: string[],
): Promise<{ made: string[]; files: { name: string; writable: boolean }[] }> {
  const text = await shellFunction(vm, 'configfs', ...tops).catch((error) =>
    // The programs will bring it about again, in a guest that reports it.
    error instanceof ScenarioError ? '' : Promise.reject(error),
  )
  const files = Array.from(text.matchAll(/^([rw]) (\S+)$/gm), ([, mode, name]) => ({
    name: name!,
    writable: mode === 'w',
  }))
  return { made: text.match(/(?<=^made )\S+$/gm) ?? [], files: files.slice(0, MOST_FILES) }
}
