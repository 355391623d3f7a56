// "survives being used": what is found to use, what is left alone, and what is said not to have been reached.
import t from 'tap'
import { checkIn, fixture } from '../support/check.js'
import { kmodrig, project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { WIDE, wideOnly, wideTest } from '../support/wide.js'

const varied = fixture('varied.c')
const titles = ({ subtests }, outcome) =>
  subtests.filter((each) => each.outcome === outcome).map(({ title }) => title)

t.test(
  'all that a module made is used and nothing else, and a stream or a read that blocks is no finding',
  async (t) => {
    const { exitCode, use, all } = await checkIn(project(t), varied, '--no-made-up', '--no-sweep')
    t.equal(exitCode, 0, 'exit status', { all })
    t.same(titles(use, 'pass').sort(), [
      '/dev/varied-node',
      '/proc/sys/varied/number',
      '/proc/varied',
      '/sys/kernel/debug/varied',
      '/sys/kernel/value',
      '/sys/module/varied/parameters/format',
      'coverage',
      ...wideOnly('races'),
      'the search',
      'varied0',
    ])
    t.same(
      use.subtests
        .filter(({ outcome }) => outcome === 'skip')
        .map(({ title, message }) => `${title}: ${message.replace(/.* in (never_probed) .*/, '$1')}`),
      [
        ...(WIDE ? [] : ['races: --no-races leaves them out']),
        'driver platform/varied: it bound no device, so its probe never ran or declined; --device can give it one',
        'code that never ran: never_probed',
      ],
    )
  },
)

t.test('a bug behind each kind of target is found at its line, unless the target is skipped', async (t) => {
  const kinds = ['major', 'sysfs', 'format', 'network']
  const dir = project(t, { 'kmodrig.config.json': '{ "skip": ["^/proc/varied"] }' })
  const { use, all } = await checkIn(
    dir,
    varied,
    '-g',
    'used',
    '--param',
    `warn=${kinds},proc`,
    '--skip',
    'debug',
  )
  t.same(
    use.failures.map(({ line }) => line).sort(),
    kinds.map((kind) => marked(varied, kind).line).sort(),
    'lines',
    { all },
  )
  t.match(
    use.subtests.filter(({ message }) => /--skip/.test(message)),
    { length: 2, 0: { title: '/proc/varied' } },
  )
  t.match(await kmodrig(dir, ['test', ...use.failures.map(({ repro }) => repro)]), {
    stdout: /^# 0 passed, 4 failed/m,
  })
})

t.test('a file that the use of another has removed gets a turn of its own', async (t) => {
  const { use, all } = await checkIn(project(t), fixture('removable.c'), '-g', 'used')
  t.match(
    use.subtests,
    [{ title: '/sys/kernel/detach' }, { title: '/sys/kernel/level', outcome: 'pass' }],
    'used',
    { all },
  )
  t.ok(parseInt(use.subtests[1].message) > 50, 'by the whole plan')
})

t.test('the code that is generated for tracepoints is not counted, and the result says so', async (t) => {
  const args = ['-g', 'used', '--min-coverage', '80']
  const { exitCode, use, all } = await checkIn(project(t), sample('thermostat'), ...args)
  t.equal(exitCode, 0, 'enough of its own code ran', { all })
  t.ok(titles(use, 'skip').includes('its tracepoints'))
})

wideTest('the correct samples pass, and one that makes nothing is said not to have been used', async (t) => {
  const { exitCode, use: used, stdout } = await checkIn(project(t), sample('notes'), '-g', 'used')
  t.same([exitCode, used.outcome], [0, 'pass'], 'notes', { stdout })
  const { use } = await checkIn(project(t), sample('unwind'), '-g', 'used')
  t.match(use, { outcome: 'skip', skipReason: /made no device/ })
})
