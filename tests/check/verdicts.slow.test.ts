// Modules that look right and are wrong, and the other way round.
import t from 'tap'
import { check, CheckError } from '../../harness/index.js'
import { checkIn, fixture } from '../support/check.js'
import { kmodrigTest, project } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { wideTest } from '../support/wide.js'

const quirks = fixture('quirks.c')
const at = (name) => ({ line: marked(quirks, name).line })
const lines = ({ subtests }) =>
  subtests.map(({ title, outcome, message }) => `${outcome} ${title}: ${message}`)

wideTest(
  'a handler by any name, an entry that is made on use, and text that looks like poison',
  async (t) => {
    const dir = project(t)
    const { use, all } = await checkIn(dir, quirks, '-g', 'used', '--param', 'quirk=command,lazy,letters')
    const command = { fault: 'warning', ...at('command'), detail: /'ioctl 0x39 / }
    const lazy = { kind: 'leak', message: /left registered .*: \/proc\/quirks$/, ...at('lazy') }
    t.match(use.failures, { length: 2, 0: lazy, 1: command }, 'the two bugs', { all })
    t.match(lines(use).join('\n'), /^skip \/dev\/quirks: uninitialised memory: it gives data/m)
    const { list } = await kmodrigTest(dir, [use.failures[0].repro])
    t.match(list, [{ failures: [lazy] }], 'the entry fails its test too')
  },
)

t.test('a finding is kept where its test cannot be written', async (t) => {
  const args = [quirks, '-g', 'used', '--param', 'quirk=command', '--results', '/dev/full/results']
  const { exitCode, use } = await checkIn(project(t), ...args)
  t.equal(exitCode, 3)
  t.match(use.failures, [at('command'), { message: /cannot write a finding's test/ }])
})

t.test('a device that never opens has not been used', async (t) => {
  const options = { modules: [quirks], parameters: { quirk: 'shut' }, sweep: false, races: false }
  const [use] = (await check(options)).slice(-1)
  t.match(lines(use).join('\n'), /^skip races: --no-races leaves them out$/m)
  t.match(use, { outcome: 'skip', skipReason: /\/dev\/quirks: no open succeeded \(ENXIO\)/ })
})

t.test(
  "the kernel's words fail a check where they blame the module, and are a warning elsewhere",
  async (t) => {
    const dir = project(t)
    const { exitCode, cycles, stdout } = await checkIn(
      dir,
      quirks,
      '-g',
      'loads',
      '-p',
      'quirk=positive,sysctl,noisy',
    )
    t.equal(exitCode, 1)
    t.match(cycles.failures, {
      length: 2,
      0: { message: /the kernel said: sysctl table check failed/, ...at('sysctl') },
      1: { message: /'quirks'->init suspiciously returned 1/, ...at('positive') },
    })
    t.same(stdout.match(/^# warning: the kernel.*/gm)?.length, 1, "the module's own error line is none", {
      stdout,
    })
    t.match(lines(cycles), [/^pass warning: the kernel said: .*IRQ index 3 not found/])
  },
)

t.test('check() throws where a result fails, and refuses what makes no sense', async (t) => {
  const home = process.cwd()
  process.chdir(project(t))
  const options = {
    modules: [quirks],
    parameters: { quirk: 'positive' },
    cycles: 2,
    use: false,
    sweep: false,
  }
  const error = await check(options).catch((error) => error)
  process.chdir(home)
  t.type(error, CheckError)
  t.match(error, { failure: at('positive'), results: [{ outcome: 'fail' }] })
  await t.rejects(check({ ...options, cycles: 1 }), { status: 2, message: /cycles/ })
  await t.rejects(check({ ...options, parameters: { none: 1 } }), { status: 2, message: /no module has/ })
  await t.rejects(check({}), { status: 2, message: /name the modules/ })
})
