// A NULL pointer that a made-up platform device may be to blame for is not put down to its driver.
import t from 'tap'
import { lacksBoardData } from '../../harness/check/hardware/probe-faults.js'
import { parseDevice } from '../../harness/devices/device-text.js'

const message = 'oops: BUG: kernel NULL pointer dereference, address: 0000000000000008'

t.test('only the data of a board or of a parent is an excuse', async (t) => {
  const dir = t.testdir({ 'cell.c': 'chip = dev_get_drvdata(pdev->dev.parent);', 'plain.c': 'int x;' })
  const excused = (name, device, more) =>
    lacksBoardData({ message, file: `${dir}/${name}`, ...more }, device ? [parseDevice(device)] : [])
  t.ok(excused('cell.c', 'platform cell'))
  t.ok(excused('plain.c', 'platform plain data=4096'))
  t.notOk(excused('plain.c', 'platform plain'))
  t.notOk(excused('cell.c', 'i2c 0x48 cell'))
  t.notOk(excused('cell.c'), "the user's own device is as they meant it")
  t.notOk(excused('cell.c', 'platform cell', { message: 'slab: Redzone overwritten' }))
})
