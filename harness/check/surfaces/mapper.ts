import { BLOCK_HEADERS, BLOCK_PROGRAMS } from './block.js'
import { after, named, scripted } from './script.js'
import { registeredBy, type Surface } from './surface.js'
import { fillIn } from './templates.js'

const REGISTERS = /^dm_register_target$/
const SECTORS = 8192
// Nothing says what a target's table is. These are the shapes of the kernel's own.
const TABLES = [
  'A 0',
  '',
  'A',
  'A 0 1',
  'A 0 1 1',
  'A B',
  'A 0 B 0',
  'A B 8',
  'A B 1 8',
  '1 A 0',
  '1 8 A 0',
].map((table) => table.replace('A', '/dev/loop1').replace('B', '/dev/loop2'))

/** The targets of the device mapper. */
export const mapper: Surface = scripted({
  serves: REGISTERS,
  async find(added) {
    const names = registeredBy(added, REGISTERS).map(([name]) => name)
    if (names.length === 0) return []
    const { programs: uses, names: commands } = await fillIn(added, BLOCK_HEADERS, BLOCK_PROGRAMS)
    const all = [['status'], ['tell "a 1"'], ['write 4096', 'pause', 'read 4096 at 0'], ...uses]
    return names.map((name) => {
      const openers = TABLES.map((table) => `map ${name} ${SECTORS} "${table}"`)
      const script = {
        programs: openers.map((open) => [open]),
        seeds: after(openers[0]!, ...all.map((steps) => steps.slice(0, 2))),
        plans: openers.map((open) => [open, ...all.flat()]),
      }
      return named(`device-mapper target ${name}`, script, { setUp: 'spare-disk 1 2', names: commands })
    })
  },
})
