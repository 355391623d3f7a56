// Chips, device trees, disks, firmware and packages, beyond what the samples and the manual's recipes use.
import fs from 'node:fs'
import t from 'tap'
import { kmodrig, kmodrigTest, project, sample } from '../support/cli.js'
import { wideOnly } from '../support/wide.js'

const DEBUG = ['--kernel', '6.12-debug']

async function passes(t, files, flags = []) {
  const dir = project(t, files)
  const { list, all } = await kmodrigTest(dir, flags)
  t.same([...new Set(list.map(({ outcome }) => outcome))], ['pass'], 'it passes', { all })
  return dir
}

t.test('chips of other shapes, as i2c-dev sees them', (t) =>
  passes(t, {
    'a.klog': `@intree i2c-dev
@device i2c 0x50 address=16 0x1234=1,2,3
@device i2c 0x48 width=16 0x02=0x1980
@device i2c 0x20 address=0
% modprobe i2c-dev; i2ctransfer -y 0 w2@0x50 0x12 0x35 r2; i2cget -y 0 0x48 2 w
...
> 0x02 0x03
> 0x8019
% i2ctransfer -y 0 w1@0x20 0xa5; i2c 0x20 get 0; i2c 0x50 get 0x1234 3; i2c 0x50 transfers
> 0xa5
> 0x01 0x02 0x03
> write 12 35, read 02 03
% i2cget -y 0 0x21 0
> i2cget: read failed: No such device or address
? 1
% i2c 0x20 set 0 256; gpio 64 get; gpio 1 interrupt
> i2c 0x20 set 0 256: expected a value from 0 to 0xff, got "256"
> gpio 64 get: expected a line from 0 to 63, got "64"
> gpio 1 interrupt: no driver has requested this line's interrupt
? 1
`,
  }),
)

t.test('a failure that was asked for and never happened fails the scenario', async (t) => {
  const { list } = await kmodrigTest(project(t, { 'a.klog': '@device spi 0\n% spi 0 fail\n' }))
  t.match(list, [{ outcome: 'fail', failures: [{ message: /spi 0 was to fail, but/ }] }])
})

t.test('an overlay in fragments, an /include/, and a node from @device', (t) =>
  passes(
    t,
    {
      'a.dts':
        '/dts-v1/;\n/plugin/;\n/ { fragment@0 { target = <&spi0>; __overlay__ {\n/include/ "b.dtsi"\n}; }; };\n',
      'b.dtsi': 'dimmer@2 { compatible = "acme,dimmer"; reg = <2>; spi-max-frequency = <1000>; };\n',
      'a.klog': `@module ${sample('dimmer')}\n@module ${sample('sensor')}\n@devicetree a.dts\n@device spi 2 1=9
@device i2c 0x49 compatible=acme,sensor irq=3 fan-gpios=4 0=0x5a 2=1
% insmod dimmer.ko; cat /sys/bus/spi/devices/spi0.2/level\n> 9
% insmod sensor.ko; gpio 3 set 1; gpio 4 get\nsensor 0-0049: too hot\n> 1\n`,
    },
    DEBUG,
  ),
)

t.test('an image is never changed, and an empty disk is empty each time', async (t) => {
  const steps = `% head -c 5 /dev/vda; echo; blockdev --getsize64 /dev/vdb; head -c 4096 /dev/vdb | tr -d '\\0'
> fresh\n> 16777216\n% for disk in /dev/vda /dev/vdb; do echo dirty | dd of=$disk conv=fsync status=none; done\n`
  const image = 'fresh'.padEnd(4096)
  const text = `@disk an, image\n@disk 16M\n=== a\n${steps}=== b\n${steps}`
  const dir = await passes(t, { 'an, image': image, 'a.klog': text }, ['--jobs', '1'])
  t.equal(fs.readFileSync(`${dir}/an, image`, 'utf8'), image)
})

t.test('firmware goes by its own name, by another, or by its path in a directory', (t) =>
  passes(t, {
    'fw/acme/x.bin': 'x',
    'a.klog':
      '@firmware fw\n@firmware fw/acme/x.bin\n@firmware fw/acme/x.bin b/y\n% cd /lib/firmware; ls acme/x.bin b/y x.bin\n> acme/x.bin\n> b/y\n> x.bin\n',
  }),
)

for (const arch of ['x86_64', ...wideOnly('arm64')]) {
  t.test(
    `packages bring their interpreter and their alternatives, and leave the harness's tools, on ${arch}`,
    (t) =>
      passes(
        t,
        {
          'test.sh': '#!/bin/bash\nwords=(a b); echo ${words[1]}\n',
          'a.klog': `@package bash mawk\n@copy test.sh /root/\n% chmod +x test.sh; ./test.sh; readlink /bin/awk; readlink /bin/insmod\n> b\n> /bin/mawk\n> /lib/kmodrig/kmod\n`,
        },
        ['--arch', arch],
      ),
  )
}

t.test('an ordinary user runs a script from the starting directory, and can name its streams', (t) =>
  passes(t, {
    'a.klog': `% printf '#!/bin/sh\\nid -u >/dev/stderr' >s; chmod +x s; as-user ./s\n> 1000\n`,
  }),
)

t.test('a chip with both a name and a node is refused', async (t) => {
  const text = `@devicetree ${sample('sensor')}/sensor.dtso\n@device i2c 0x48 sensor\n% true\n`
  t.match(await kmodrigTest(project(t, { 'a.klog': text }), DEBUG), {
    exitCode: 2,
    all: /give @device no name/,
  })
})

const refusals = {
  'an unknown package': [
    { 'a.klog': '\n@package pyhton3\n% true\n' },
    /a\.klog:2: apt has no package "pyhton3".*python3/,
  ],
  'an unknown bus': [{ 'a.klog': '\n@device i2s 1\n% true\n' }, /a\.klog:2: @device: unknown bus "i2s"/],
  'an unknown card': [{ 'a.klog': '\n@device pci edo\n% true\n' }, /a\.klog:2: .*did you mean edu/],
  'an unknown chip': [
    { 'a.klog': '@device i2c 0x48\n% i2c 0x49 get 0\n' },
    /a\.klog:2: .*no chip i2c 0x49; it has i2c 0x48/,
  ],
  'a missing tree': [{ 'a.klog': '\n@devicetree x.dts\n% true\n' }, /a\.klog:2: x\.dts does not exist/],
  'a tree in UTF-16': [
    { 'a.klog': '@devicetree x.dts\n% true\n', 'x.dts': '/\0 \0{\0' },
    /x\.dts is not UTF-8/,
  ],
  'a missing image': [{ 'a.klog': '\n@disk x.img\n% true\n' }, /a\.klog:2: x\.img does not exist/],
  'missing firmware': [{ 'a.klog': '\n@firmware x.bin\n% true\n' }, /a\.klog:2: x\.bin does not exist/],
  ...Object.fromEntries(
    [
      ['an unknown node', '&i2c9 { };', /x\.dts:3: Label or path i2c9 not found[^]*&i2c0/],
      [
        'an unknown reference',
        '/ { a { b = <&gpio9 1>; }; };',
        /x\.dts:3: .*non-existent node or label .+gpio9/,
      ],
      ['bad syntax', '/ { a = ; };', /x\.dts:3: syntax error/],
      ['a missing header', '#include <dt-bindings/none.h>', /x\.dts:3: dt-bindings\/none\.h: No such file/],
    ].map(([title, line, message]) => [
      title,
      [{ 'a.klog': '@devicetree x.dts\n% true\n', 'x.dts': `/dts-v1/;\n/plugin/;\n${line}\n` }, message],
    ]),
  ),
}
for (const [title, [files, message]] of Object.entries(refusals)) {
  t.test(`${title} is status 2 at its line`, async (t) => {
    const { exitCode, all } = await kmodrigTest(project(t, files), DEBUG)
    t.equal(exitCode, 2)
    t.match(all, message)
  })
}

t.test(
  'a device that no driver takes is named, and one that is not there is refused at its line',
  async (t) => {
    const head = `@module ${sample('sensor')}\n@device i2c 0x48 snesor\n% insmod sensor.ko\n`
    const dir = project(t, { 'a.klog': head, 'b.klog': `${head}% device platform timer interrupt\n` })
    t.match(await kmodrigTest(dir, ['a.klog']), {
      exitCode: 0,
      all: /a\.klog:\d: no driver took the device "i2c 0x48"/,
    })
    t.match(await kmodrig(dir, ['test', 'b.klog']), {
      exitCode: 2,
      all: /b\.klog:4: this scenario has no device platform timer; it has i2c 0x48/,
    })
  },
)
