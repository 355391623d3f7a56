// KVM is chosen by seeing a kernel start under it.
import t from 'tap'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { chooseAccelerator, hostOffersKvm, starts } from '../../harness/vm/accelerator.js'

const kernel = await resolveKernel()
delete process.env.KMODRIG_ACCEL

t.equal(await starts(kernel, 'tcg', 300_000), true, 'the probe sees a kernel that starts')
t.equal(await starts(kernel, 'tcg', 0), false, 'and gives up at its deadline')
const works = hostOffersKvm() && (await starts(kernel, 'kvm'))
t.equal(await chooseAccelerator(kernel), works ? 'kvm' : 'tcg')
