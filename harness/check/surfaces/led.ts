import path from 'node:path'
import { named, scripted } from './script.js'
import { wanting, type Surface } from './surface.js'

/** `brightness` is an attribute like any other. A driver's blinking is reached only through the timer trigger. */
export const led: Surface = scripted({
  serves: /led_(classdev|trigger)_register/,
  mostAlike: 2,
  async find(added) {
    const triggers = added.files.filter((file) => /\/leds\/[^/\s]+\/trigger$/.test(file.path))
    const setUp = triggers.length > 0 ? await wanting(added, 'ledtrig_timer') : undefined
    return triggers.map(({ path: trigger }) => {
      const set = (name: string, value: string): string[] => [
        `open ${path.join(path.dirname(trigger), name)} w`,
        `write "${value}"`,
      ]
      const programs = [
        [
          ...set('trigger', 'timer'),
          ...set('delay_on', '100'),
          ...set('delay_off', '0'),
          ...set('trigger', 'none'),
        ],
        [...set('brightness', '1'), 'wait', ...set('brightness', '0'), 'wait'],
      ]
      return named(trigger, { programs }, { likeness: 'trigger', setUp })
    })
  },
})
