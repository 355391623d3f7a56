// The kernel's subsystems for devices, and the files that calls make, with no test written.
import t from 'tap'
import { assertFinds, assertPasses, said } from '../support/ways.js'
import { wideTest } from '../support/wide.js'

wideTest('each bug is found at its line', (t) =>
  assertFinds(
    t,
    'studio',
    {
      format: [
        'camera.c',
        /'ioctl 0xc0d0560[45] [^']*16=0x59455247[^]*^ioctl 0xc0d0560[45] is VIDIOC_[GS]_FMT\.$/m,
      ],
      ticket: ['tickets.c', /'ioctl 0x54e1 [^']*as (\w)' 'use \$\1' 'ioctl 0x54e2 0'/],
    },
    '--skip',
    '^(?!/dev/(video|tickets))',
  ),
)

t.test('the correct form passes, and what cannot be used is named', async (t) => {
  const use = await assertPasses(
    t,
    'studio',
    ['/dev/video0', '/dev/dri/card0', '/dev/ttyStudio0', '/dev/ptmx', '/dev/snd/pcmC0D0p', '/dev/watchdog0'],
    [
      ...[
        'camera_describe',
        'camera_fit',
        'screen_double',
        'sound_trigger',
        'sound_put',
        'keys_ring',
        'keys_blink',
      ],
      ...['terminal_set_lines', 'discipline_receive', 'sensors_read', 'sensors_sample', 'clock_set'],
      ...['dog_set_timeout', 'ticket_ioctl'],
    ],
  )
  t.same(said(use).match(/^what .* registered(?=: kmodrig has no way)/gm), [
    'what register_reboot_notifier() registered',
  ])
})
