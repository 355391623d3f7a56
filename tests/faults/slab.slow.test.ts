// A write to a freed object is found though the object is never used again.
import t from 'tap'
import { check, fixture } from '../support/check.js'
import { project } from '../support/cli.js'
import { faults, marked, runProject } from '../support/faults.js'
import { wideOnly } from '../support/wide.js'

const pull = (parameters) => `% insmod misuse.ko ${parameters}\n% echo write-after-free > /proc/misuse\n...`
const transcript = `
=== at boot
@module ${faults}
@cmdline slub_debug=FZPU
${pull('')}
=== expected
@module ${faults}
@cmdline slub_debug=FZPU
@fault slab
${pull('')}
=== corrected
@module ${faults}
@cmdline slub_debug=FZPU
${pull('fixed=1')}
=== in a cache of its own
@module ${fixture('stale.c')}
% insmod stale.ko own_cache=1
...
`

function assertLines(t, { fault, frames }, source, prefix = '') {
  t.equal(fault, 'slab')
  const under = (heading) => frames.find(({ stack }) => stack?.startsWith(heading))
  t.has(under('Allocated by'), marked(source, `${prefix}allocated`))
  t.has(under('Freed by'), marked(source, `${prefix}freed`))
}

for (const kernel of ['6.1', ...wideOnly('6.12')]) {
  t.test(`the caches are validated before a scenario ends, on ${kernel}`, async (t) => {
    const { results } = await runProject(project(t, { 'a.klog': transcript }), ['-k', kernel])
    assertLines(t, results['at boot'].failures[0], 'misuse.c', 'large ')
    assertLines(t, results['in a cache of its own'].failures[0], fixture('stale.c'))
    t.match([results.expected, results.corrected], [{ outcome: 'pass' }, { outcome: 'pass' }])
  })
}

t.test('and before a check ends', async (t) => {
  const { exitCode, cycles } = await check(t, fixture('sloppy.c'), '--param', 'sin=stale')
  t.equal(exitCode, 1)
  t.match(cycles.failures, [{ fault: 'slab', message: /Poison overwritten/, file: /sloppy\.c$/ }])
})
