// The sweep with the kernel's own fault injection, which reaches into its helpers.
import t from 'tap'
import { sweep } from '../../harness/index.js'
import { buildModules } from '../../harness/kbuild/build.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { fixture, lineOf } from '../support/check.js'
import { project } from '../support/cli.js'
import { wideTest } from '../support/wide.js'

const kernel = '6.12-debug'
const requests = fixture('requests.c')

// Failed attempts keep their logs under the working directory.
const home = process.cwd()
process.chdir(project(t))
t.teardown(() => process.chdir(home))

t.test('sweep() fails the allocations of any operation, pages too', async (t) => {
  const error = await sweep(
    { kernel, modules: [requests] },
    { setUp: (vm) => vm.insmod('requests'), operation: (vm) => vm.writeParam('requests', 'copy', 'text') },
  ).catch((error) => error)
  const [copy, page] = [lineOf(requests, '/* copy */'), lineOf(requests, '/* page */')]
  t.match(error.report.attempts, [
    { outcome: 'clean', error: 'ENOMEM', frames: [{ line: copy }] },
    { outcome: 'leaked', error: 'ENOMEM', frames: [{ line: page }] },
  ])
  t.match(error.failure, { kind: 'leak', file: requests, line: copy })
})

wideTest("a leak or a crash within a helper is not the module's", async (t) => {
  const { modules } = await buildModules([fixture('library.c')], await resolveKernel({ kernel }))
  const copy = [{ from: modules[0].path, to: '/tmp/library.ko' }]
  const options = { kernel, modules: [requests], copy, exhaustive: true }
  const steps = {
    setUp: (vm) => vm.sh('insmod /tmp/library.ko && insmod requests.ko'),
    operation: (vm) => vm.sh('echo 1 >/sys/module/requests/parameters/library'),
  }
  await t.rejects(sweep(options, steps), { status: 2, message: /leave library loaded/ })
  const { attempts } = await sweep(options, { ...steps, tearDown: (vm) => vm.sh('rmmod requests library') })
  t.match(attempts, [
    { outcome: 'clean' },
    { outcome: 'excused', remark: /leaked/ },
    { outcome: 'excused', remark: /fault/ },
  ])
})
