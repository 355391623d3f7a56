import { scenario } from 'kmodrig'

const settings = { modules: ['../../modules/kunit'], requires: ['CONFIG_KUNIT'] }

scenario(
  'vm.kunit has the suites of each load, and the log has none of their KTAP',
  settings,
  async (t, vm) => {
    const suite = {
      title: 'span',
      outcome: 'pass',
      subtests: [
        { title: 'keeps_what_fits', outcome: 'pass' },
        {
          title: 'cuts_the_rest',
          outcome: 'pass',
          subtests: [
            { title: 'across the end', outcome: 'pass' },
            { title: 'at the end', outcome: 'pass' },
            { title: 'with a count that would wrap', outcome: 'pass' },
          ],
        },
        { title: 'fills_a_32_bit_address_space', outcome: 'skip', message: 'needs a 32-bit kernel' },
      ],
    }
    t.strictSame(await vm.kunit.results(), [])
    await vm.insmod('span_test')
    await vm.rmmod('span_test')
    await vm.insmod('span_test')
    t.strictSame(await vm.kunit.results(), [suite, suite])
    t.strictSame(await vm.log.take(), [])
  },
)
