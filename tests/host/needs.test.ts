import t from 'tap'
import { findArch } from '../../harness/host/arch.js'
import { whyQemuIsTooOld } from '../../harness/host/needs.js'

t.test('QEMU is asked whether it has the CPU that guests need', async (t) => {
  const host = findArch()
  const needing = (emulatedCpu: string) => whyQemuIsTooOld({ ...host, emulatedCpu, emulatedCpuSince: '99.1' })
  t.equal(await needing(host.emulatedCpu.split(',')[0]!), undefined)
  t.equal(await needing('future'), `${host.qemu} cannot emulate a future, which takes QEMU 99.1 or later`)
  t.equal(findArch('arm64').emulatedCpuSince, '7.1')
})
