// What is learnt from a module's code alone.
import t from 'tap'
import { groupsApart } from '../../harness/check/groups.js'
import { readHints } from '../../harness/inspect/hints.js'
import { findHandlers } from '../../harness/inspect/tables.js'
import { buildModules } from '../../harness/kbuild/build.js'
import { inTreeModules } from '../../harness/kernel/intree.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { fixture } from '../support/check.js'
import { sample } from '../support/cli.js'

const kernel = await resolveKernel()
async function commandsOf(path) {
  const { modules } = await buildModules([path], kernel)
  return (await readHints(modules, await findHandlers(modules, kernel), kernel)).commands
}
const lacking = (found, wanted) => wanted.filter((command) => !found.includes(command))

t.test('the ioctl commands of a module with source, and of one without', async (t) => {
  t.same(lacking(await commandsOf(sample('notes')), [0x40044e01, 0x80104e02, 0x4e03, 0x4e04]), [])
  const [loop] = await inTreeModules(kernel, ['loop'])
  // LOOP_SET_FD, LOOP_GET_STATUS64, LOOP_CONFIGURE, LOOP_CTL_ADD and LOOP_CTL_GET_FREE.
  t.same(lacking(await commandsOf(loop.path), [0x4c00, 0x4c05, 0x4c0a, 0x4c80, 0x4c82]), [])
  t.same(lacking(await commandsOf(fixture('quirks.c')), [57]), [], 'whatever the handler is called')
  t.same(await commandsOf(sample('pcd')), [], 'none where there is no handler')
})

t.test('modules are grouped by what they need, soft circles too', async (t) => {
  const needs = {
    base: [],
    left: ['base'],
    right: ['base', 'in_tree'],
    ping: ['pong'],
    pong: ['ping'],
    alone: [],
  }
  const groups = groupsApart(Object.entries(needs).map(([name, depends]) => ({ name, depends })))
  t.same(
    groups.map((group) => group.map(({ name }) => name).join()),
    ['base,left', 'base,right', 'ping,pong', 'alone'],
  )
})
