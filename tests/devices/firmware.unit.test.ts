import t from 'tap'
import { parseDevice, printDevice } from '../../harness/devices/device-text.js'
import type { AcpiDevice } from '../../harness/devices/firmware.js'
import { combineDevices } from '../../harness/devices/sites.js'
import { Journal } from '../../harness/guest/link/journal.js'
import { SUSPEND_BEGINS, SUSPEND_ENDS } from '../../harness/log/suspend.js'

const GUID = '05901221-D566-11D1-B2F0-00A0C9062910'
const combined = (...texts: string[]): string[] => combineDevices(texts.map(parseDevice)).map(printDevice)

t.test('the devices of the firmware are printed as they are read', async (t) => {
  for (const text of [
    'dmi sys_vendor="Acme Inc." board_name=X1 oem_string="a \\x22b\\x22" oem_string=c',
    'ec eager 0x10=0xa7 0x152:queue=0x01,0x02',
    'acpi ACME0001 path=\\_SB.ATKD INIT GET=0xffffffffffffffff SET _DSM@0=bytes:07 SET:sets=GET GET:queue=0x01,0x02',
    'acpi \\_SB.PCI0 \\FOO.BAR={1,"a, {b}",{},{bytes:01/32,bytes:}} OFF=none',
    `wmi ${GUID} instances=2 strings method=0 method@0x10="text"`,
  ])
    t.same(combined(text), [text])
})

t.test('lines for one device add up', async (t) => {
  t.same(
    combined(
      'acpi acme0001 A=1 B:queue=1',
      'dmi sys_vendor=a',
      'acpi ACME0001 C:queue=2 A=2',
      'dmi board_name=b',
    ),
    ['acpi ACME0001 A=2 B C B:queue=0x01 C:queue=0x02', 'dmi sys_vendor=a board_name=b'],
  )
})

t.test('what is learnt of the registers shows in the values', async (t) => {
  const device = parseDevice('acpi ACME0001 A B={"s",1,bytes:000000000000}') as AcpiDevice
  const words = { 0: 5, 0x1000: 7, 0x100c: 0x11223344 }
  device.registers = Object.entries(words).map(([first, value]) => ({
    first: Number(first),
    values: [value],
  }))
  t.equal(printDevice(device), 'acpi ACME0001 A=5 B={"s",7,bytes:000000004433}')
})

t.test('a wrong setting says what was expected', async (t) => {
  for (const [text, message] of [
    ['dmi', /expected FIELD=TEXT/],
    ['dmi sys_vendor=Acme Inc.', /quote a text that has a space/],
    ['dmi sys_vendr=a', /sys_vendor/],
    ['dmi sys_vendor="a', /quote is not closed/],
    ['ec 0x200=1', /last register is 0x1ff/],
    ['ec 1=0x100', /does not fit in 8 bits/],
    ['acpi', /expected an id/],
    ['acpi A TOOLONG=1', /up to four capitals/],
    ['acpi A path=_SB', /expected a path/],
    ['acpi A B=text', /expected a number, "text"/],
    ['acpi A B={1', /expected a number/],
    ['acpi A B={1,}', /expected a number/],
    ['acpi A B=0x10000000000000000', /expected a number/],
    ['acpi A B=bytes:0102/1', /more than 1 bytes/],
    ['acpi A B=bytes:/5000', /can take 4064 bytes/],
    ['acpi A B={{{{{1}}}}}', /within 3 others/],
    ['acpi A B:readonly', /METHOD:queue/],
    ['acpi A B B.C', /both a method and a device/],
    ['wmi 1234', /expected a GUID/],
    [`wmi ${GUID}`, /just one of method, data and event/],
    [`wmi ${GUID} method event`, /not method and event/],
    [`wmi ${GUID} evnt=1`, /event/],
  ] as const)
    t.throws(() => combined(text), { name: 'UsageError', message }, text)
})

t.test("the kernel's lines are hidden only within the command's suspend", async (t) => {
  const journal = new Journal({ ignore: [], faults: [], modules: [] })
  const kernel = (text: string): object => ({ text, level: 6, facility: 0 })
  const mark = (text: string): object => ({ text, level: 0, facility: 15 })
  const cut = ['Freezing user space processes ... ', 'mine: asleep', '(elapsed 0.002 seconds) done.']
  journal.add([
    mark(SUSPEND_BEGINS),
    ...cut.map(kernel),
    mark(SUSPEND_ENDS),
    kernel('OOM killer enabled.'),
  ] as never)
  t.same(
    journal.visible(0).map(({ text }) => text),
    ['mine: asleep', 'OOM killer enabled.'],
  )
})
