import { scenario } from 'kmodrig'

const LEVEL = '/sys/bus/spi/devices/spi0.1/level'
const options = { modules: ['../../../modules/dimmer'], devices: ['spi 1 dimmer 0x01=40'] }

scenario('the level is a register of the chip', options, async (t, vm) => {
  await vm.insmod('dimmer')
  t.equal(await vm.readFile(LEVEL), '40\n')
  await vm.echo(200, LEVEL)
  t.equal(await vm.spi(1).get(0x01), 200)
  await vm.spi(1).set(0x01, 7)
  t.equal(await vm.readFile(LEVEL), '7\n')
  t.same(await vm.spi(1).transfers(), ['write 81, read 28', 'write 01 c8', 'write 81, read 07'])
  t.same(await vm.spi(1).transfers(), [])
})

scenario('the transfer that fails is the one that was counted', options, async (t, vm) => {
  await vm.insmod('dimmer')
  await vm.spi(1).fail(2)
  await vm.echo(1, LEVEL)
  await t.rejects(vm.echo(2, LEVEL), { code: 'EIO' })
  t.equal(await vm.readFile(LEVEL), '1\n')
  t.same(await vm.spi(1).transfers(), ['write 01 01', 'failed', 'write 81, read 01'])
})
