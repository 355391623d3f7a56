// Memory-mapped registers, PCI cards and I/O ports.
import t from 'tap'
import { checkIn } from '../support/check.js'
import { kmodrigTest, project, root, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { wideOnly } from '../support/wide.js'

const scenarios = `${root}/tests/devices/cards`

for (const flags of [[], ...wideOnly(['-k', '5.10'], ['-k', '6.12'], ['-k', '6.12-debug'])]) {
  t.test(`the transcripts pass ${flags.join(' ')}`, async (t) => {
    const { exitCode, list, all } = await kmodrigTest(project(t), [scenarios, ...flags])
    t.equal(exitCode, 0, 'none fails', { all })
    const skipped = list.filter(({ outcome }) => outcome !== 'pass')
    if (flags.length === 0) t.same(skipped, [], 'and none is skipped')
  })
}

for (const [name, mistake, learnt, flags] of [
  ...wideOnly(['stopwatch', 'zero', /@device platform stopwatch .*0x00=0x53570001/, []]),
  ['copier', 'leak', /@device pci 1234:c0b1 .*0x00=0xc0b1e500/, ['--no-use']],
  ['relays', 'pointer', /@device ports 0x4e data=0x4f 0x20=0x5a/, []],
]) {
  t.test(`with nothing described, check gets past the handshake of ${name} and finds its bug`, async (t) => {
    const args = ['--param', `mistake=${mistake}`, '--no-sweep', '--cycles', '2', ...flags]
    const { results, all } = await checkIn(project(t), sample(name), ...args)
    const { line } = marked(`${sample(name)}/${name}.c`, mistake)
    t.match(all, learnt, 'it says what it has learnt')
    t.same(
      results.flatMap(({ failures }) => failures.map((failure) => failure.line)),
      [line],
      'at its line, and nothing else',
      { all },
    )
  })
}
