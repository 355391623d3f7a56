import path from 'node:path'
import { scripted } from './script.js'
import { nodeScript } from './subsystem.js'
import { registeredBy, wanting, type Additions, type Found, type Surface } from './surface.js'

const LISTENS = /^(input_register_handler|register_keyboard_notifier)$/
// From Escape to the space bar.
const KEYS = [1, 2, 14, 28, 30, 42, 57]

function event(type: string, code: string | number, value: number): string {
  return `write {sizeof(struct input_event)} input_event.type=${type} input_event.code=${code} input_event.value=${value}`
}

const DEVICE = {
  headers: ['linux/input.h'],
  commands: { names: /^EVIOC/ },
  programs: [
    [
      event('EV_LED', 'LED_NUML', 1),
      event('EV_SND', 'SND_TONE', 440),
      event('EV_SND', 'SND_BELL', 0),
      'poll',
    ],
    [event('EV_REP', 'REP_DELAY', 100), event('EV_MSC', 'MSC_SCAN', 1)],
    [
      'ioctl EVIOCSFF ff_effect.type=FF_RUMBLE ff_effect.id=-1 ff_effect.u.rumble.strong_magnitude=1000',
      ...[event('EV_FF', 0, 1), event('EV_FF', 'FF_GAIN', 100), event('EV_FF', 0, 0), 'ioctl EVIOCRMFF 0'],
    ],
  ],
}

/** Makes a device that has these abilities, and has it send these events. */
function made(abilities: string[], events: string[]): string[] {
  const setUp = [...abilities, 'UI_DEV_SETUP uinput_setup.name="made"', 'UI_DEV_CREATE 0']
  return [
    ...setUp.map((operands) => `ioctl ${operands}`),
    ...events.flatMap((each) => [each, event('EV_SYN', 0, 0)]),
  ]
}

const button = (key: string | number): string[] => ['UI_SET_EVBIT EV_KEY', `UI_SET_KEYBIT ${key}`]
const press = (key: string | number): string[] => [1, 0].map((down) => event('EV_KEY', key, down))

const SOURCES = {
  headers: ['linux/uinput.h'],
  programs: [
    ...KEYS.map((key) => made(button(key), press(key))),
    made(
      [...button('BTN_LEFT'), 'UI_SET_EVBIT EV_REL', 'UI_SET_RELBIT REL_X', 'UI_SET_RELBIT REL_Y'],
      [event('EV_REL', 'REL_X', 1), ...press('BTN_LEFT')],
    ),
    made(
      [...button('BTN_TRIGGER'), 'UI_SET_EVBIT EV_ABS', 'UI_ABS_SETUP uinput_abs_setup.absinfo.maximum=255'],
      [event('EV_ABS', 'ABS_X', 1), ...press('BTN_TRIGGER')],
    ),
  ],
}

/** The module's input devices, through evdev; and its handlers, through devices that uinput makes. */
export const input: Surface = scripted({
  serves: new RegExp(`^input_register_device$|${LISTENS.source}`),
  mostAlike: 2,
  find: async (added) => [...(await findDevices(added)), ...(await findHandlers(added))],
})

async function findDevices(added: Additions): Promise<Found[]> {
  const devices = added.links.filter((link) => /^\/sys\/class\/input\/input\d+$/.test(link))
  if (devices.length === 0) return []
  const setUp = await wanting(added, 'evdev')
  const { output } = await added.vm.run(
    `${setUp ?? ':'}; echo ${devices.map((each) => `${each}/event*`).join(' ')}`,
  )
  const nodes = (output.match(/\bevent\d+/g) ?? []).map((name) => path.join('/dev/input', name))
  if (nodes.length === 0)
    return [
      {
        path: devices[0]!,
        likeness: 'input',
        readable: false,
        writable: false,
        unusable: 'this kernel has no evdev',
      },
    ]
  return Promise.all(
    nodes.map(async (node) => ({
      path: node,
      likeness: 'input',
      setUp,
      ...(await nodeScript(DEVICE, added, node)),
    })),
  )
}

async function findHandlers(added: Additions): Promise<Found[]> {
  if (registeredBy(added, LISTENS).length === 0) return []
  const node = '/dev/uinput'
  const setUp = await wanting(added, 'uinput')
  return [{ path: node, likeness: node, setUp, ...(await nodeScript(SOURCES, added, node)) }]
}
