import { scenario } from 'kmodrig'

const modules = ['../../../modules/sensor']
const TEMPERATURE = '/sys/bus/i2c/devices/0-0048/temperature'

scenario(
  "a chip's registers behave, and it can be unplugged",
  {
    modules,
    devices: [
      'i2c 0x48 sensor irq=5 0x00=0x5a 0x01/0x01:self-clears 0x01/0x01:sets=0x02,0x01 0x02:read-clears',
    ],
  },
  async (t, vm) => {
    const chip = vm.device('i2c 0x48')
    await vm.insmod('sensor')
    t.same(
      [await chip.get(0x01), await chip.get(0x02)],
      [0, 1],
      'the start bit has cleared, and set the status',
    )
    await chip.interrupt()
    await vm.log.waitFor(/too hot/)
    t.equal(await chip.get(0x02), 0, "the handler's read has cleared the status")

    await chip.queue(0x05, 1, 2)
    for (const wanted of ['10\n', '20\n', '20\n']) t.equal(await vm.readFile(TEMPERATURE), wanted)

    await chip.unplug()
    t.notOk(await vm.exists(TEMPERATURE))
    await chip.plug()
    t.equal(await vm.readFile(TEMPERATURE), '20\n')
  },
)
