// Each bundled transcript's scenario that the default kernel skips runs here, on the first kernel that suits it.
// Those that need the oldest or the newest kernel are left to the wide suite.
import t from 'tap'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { discover } from '../../harness/runner/discover.js'
import { isTranscript } from '../../harness/runner/plan.js'
import { unmetRequirement } from '../../harness/settings/requirements.js'
import { readTranscript } from '../../harness/transcript/transcript.js'
import { assertPass } from '../support/bundled.js'
import { root } from '../support/cli.js'
import { wideOnly } from '../support/wide.js'

const files = discover([`${root}/tests/scenarios`]).filter(isTranscript)
const scenariosOf = (file) => readTranscript(file).scenarios
const escapeRegex = (text) => text.replace(/[^\w ]/g, '\\$&')
const suits = (kernel) => (scenario) => !unmetRequirement(scenario.settings.requires, kernel)
// So that a module is loaded and a fault is read on every kernel.
const everywhere = ['hello.klog', 'faults/oops.klog'].map(
  (name) => scenariosOf(`${root}/tests/scenarios/${name}`)[0],
)

const tried = [await resolveKernel()]
for (const name of ['6.12', ...wideOnly('5.10', 'latest')]) {
  const kernel = await resolveKernel({ kernel: name })
  const fresh = files
    .flatMap(scenariosOf)
    .filter((each) => suits(kernel)(each) && !tried.some((other) => suits(other)(each)))
  tried.push(kernel)
  const titles = [...everywhere, ...fresh].map(({ title }) => title)
  await t.test(`${titles.length} on ${name}`, async (t) => {
    const paths = files.map((file) => file.slice(`${root}/tests/`.length))
    const passed = await assertPass(t, paths, [
      '--kernel',
      name,
      '--grep',
      `^(${titles.map(escapeRegex).join('|')})$`,
    ])
    t.same(passed.map(({ title }) => title).sort(), titles.sort())
  })
}
