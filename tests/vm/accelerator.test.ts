// KVM is chosen by seeing a kernel start under it.
import fs from 'node:fs'
import t from 'tap'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { chooseAccelerator, hostOffersKvm, kvmAdvice, starts } from '../../harness/vm/accelerator.js'
import { project } from '../support/cli.js'

const kernel = await resolveKernel()
delete process.env.KMODRIG_ACCEL

t.equal(await starts(kernel, 'tcg', 300_000), true, 'the probe sees a kernel that starts')
t.equal(await starts(kernel, 'tcg', 0), false, 'and gives up at its deadline')
const works = hostOffersKvm() && (await starts(kernel, 'kvm'))
t.equal(await chooseAccelerator(kernel), works ? 'kvm' : 'tcg')

t.test('a device that is there and closed gets advice', async (t) => {
  const dir = project(t, { kvm: '' })
  t.same([kvmAdvice(`${dir}/kvm`), kvmAdvice(`${dir}/absent`)], [undefined, undefined])
  fs.chmodSync(`${dir}/kvm`, 0)
  const user = process.geteuid()
  if (user === 0) process.seteuid(65534)
  const advice = kvmAdvice(`${dir}/kvm`)
  process.seteuid(user)
  t.match(advice, /usermod -aG kvm/)
})
