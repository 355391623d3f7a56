// A NULL pointer that a made-up platform device may be to blame for is not put down to its driver.
import t from 'tap'
import { lacksBoardData, whyBoardsFault } from '../../harness/check/hardware/probe-faults.js'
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

t.test('a probe may reach for its parent in any of these ways', async (t) => {
  const excuse = (text) => {
    const frames = [{ file: `${t.testdir({ 'cell.c': text })}/cell.c`, line: 1 }]
    return whyBoardsFault({ fault: { message, frames }, devices: [parseDevice('platform cell')] })
  }
  for (const text of [
    'chip = dev_get_drvdata(pdev->dev.parent);',
    'chip = usb_get_intfdata(to_usb_interface(pdev->dev.parent));',
    'map = dev_get_regmap(dev->parent, NULL);',
    'client = to_i2c_client(\n\tdev->parent);',
    'chip = container_of(dev->parent, struct chip, dev);',
  ])
    t.match(excuse(text), /for lack of the data that a real board gives it/, text)
  t.notOk(excuse('platform_set_drvdata(pdev, lamp);\nlamp->misc.parent = &pdev->dev;'))
})
