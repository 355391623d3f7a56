import t from 'tap'
import { barsOf, placeBars } from '../../harness/devices/bars.js'
import type { PciCard } from '../../harness/devices/card.js'
import { parseDevice, printDevice } from '../../harness/devices/device-text.js'
import { kindOf } from '../../harness/devices/kinds/kinds.js'
import { combineDevices, sitesOf } from '../../harness/devices/sites.js'

const card = (options: string): PciCard => parseDevice(`pci 1234:5678 ${options}`) as PciCard
const commands = (texts: string[]): unknown[] =>
  sitesOf(combineDevices(texts.map(parseDevice))).map(([device, site]) =>
    kindOf(device).commands(device, site),
  )

t.test('cards and ports are printed as they are read', async (t) => {
  for (const text of [
    'pci 1234:5678',
    'pci 8086:10fb class=0x020000 subsystem=8086:0003 revision=0x02 capabilities=pm,msi vectors=4 width=16',
    'pci 1234:5678 capabilities=none bar0=prefetch:1M bar2=io:32 bar3=256 bar2+0x04=0x01 config+0x40=0x02',
    'pci 1234:5678 bars=io:256 bar1=4M',
    'ports 0x2e data=0x2f 0x20=0x87',
    'ports 0x300 size=16 irq=5 eager 0x01:interrupts',
  ])
    t.equal(printDevice(parseDevice(text)), text)
})

t.test('a bad card or port is refused with what was expected', async (t) => {
  for (const [texts, message] of Object.entries({
    'pci 123:5678': /four hex digits each/,
    'pci ffff:ffff': /an empty slot/,
    'pci edu bar0=4K': /takes nothing more/,
    'pci 1234:5678 clas=1': /did you mean class/,
    'pci 1234:5678 bar0=3K': /a power of two/,
    'pci 1234:5678 bar0=rom:4K': /expected SIZE, io:SIZE/,
    'pci 1234:5678 bar0=mem64:4K bar1=4K': /no room for another bar1, as bar0 has 64 bits/,
    'pci 1234:5678 bar5=mem64:4K': /no room for a bar6/,
    'pci 1234:5678 bar0=16 0x10=1': /its last register is 0x0c/,
    'pci 1234:5678 bar0=16 bar1+0=1': /has no region bar1/,
    'pci 1234:5678 capabilities=msx': /did you mean msi/,
    'pci 1234:5678 vectors=2 0:interrupts=2': /it has no interrupt 2/,
    'pci 1234:5678 bar0=128M; pci 1234:5678 bar0=128M': /must fit in 192M of memory/,
    ports: /expected a port from 1 to 0xffff/,
    'ports 0xfffe size=4': /a number of ports from 1 to 2/,
    'ports 0x2e data=0x2e': /data= has to be another/,
    'ports 0x2e data=0x2f size=2': /takes no size=/,
    'ports 0x300 irq=16': /an ISA interrupt from 1 to 15/,
    'ports 0x300; ports 0x304': /shares a port with ports 0x300/,
  }))
    t.throws(() => commands(texts.split('; ')), { status: 2, message }, texts)
})

t.test('the table of MSI-X has a BAR to itself where a number is free', async (t) => {
  t.same(barsOf(card('bar0=4K bar4=mem64:4K')).table, { bar: 3, offset: 0 })
  t.same(barsOf(card('')).table, { bar: 5, offset: 0x3ff000 })
  t.notOk(barsOf(card('bar0=mem64:4K bar2=mem64:4K bar4=io:8 bar5=16')).table)
})

t.test("each BAR is aligned to its size, and lies after the earlier cards'", async (t) => {
  const placed = placeBars([card('bar0=16 bar1=io:4'), card('capabilities=pm bar0=1M bar1=io:256 bar2=64')])
  t.same(Object.fromEntries(placed.map(({ number, start }) => [number, start])), {
    0: 0xe4100000,
    1: 0x6100,
    2: 0xe4002000,
  })
})
