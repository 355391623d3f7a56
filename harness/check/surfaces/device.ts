// What a scenario's own devices do to their drivers: interrupts, reports, naps and an unplug.
import { kindOf } from '../../devices/kinds/kinds.js'
import { combineDevices, sitesOf } from '../../devices/sites.js'
import { readConfig } from '../../kernel/config.js'
import { after, named, scripted } from './script.js'
import type { Surface } from './surface.js'

const MOST_INTERRUPTS = 4
const REPORT_SIZES = [0, 1, 2, 3, 8, 63, 64, 65, 512, 4096]
// The usual ids of a report, which come first in it.
const REPORT_IDS = [0, 1, 2, 3]

export const device: Surface = scripted({
  mostAlike: 2,
  async find({ settings, vm, kernel }) {
    const sites = sitesOf(combineDevices(settings.devices)).filter(
      ([each]) => kindOf(each).label && kindOf(each).needs(each),
    )
    const troubles = sites.length > 0 ? (await vm.sh('kmodrig-agent board troubles')).split('\n') : []
    return sites
      .filter(([, { unit }]) => !troubles.includes(`idle ${unit}`))
      .map(([each, { unit }]) => {
        const [kind, opening] = [kindOf(each), `device ${unit.replace(' ', '/')}`]
        const { interrupts = 0, width = 0 } = kind.layout?.(each) ?? {}
        const numbers = Array.from({ length: Math.min(interrupts, MOST_INTERRUPTS) }, (_, number) => number)
        const statuses = [0, ...Array.from({ length: width }, (_, bit) => 2 ** bit)]
        const endpoints = kind.endpoints?.(each) ?? []
        const reports = endpoints.flatMap((endpoint) =>
          REPORT_IDS.map((id) => `report ${endpoint} 64 0=${id}`),
        )
        const events = (kind.events?.(each) ?? []).map((event) => `notify ${event}`)
        const script = {
          programs: after(
            opening,
            ...numbers.flatMap((number) => statuses.map((status) => `interrupt ${number} ${status}`)),
            ...reports,
            ...events,
          ),
          seeds: after(
            opening,
            ...numbers.map((number) => `interrupt ${number} 0`),
            ...reports,
            ...events.slice(0, 1),
          ),
          plans: after(
            opening,
            ...endpoints.map((endpoint) =>
              REPORT_IDS.flatMap((id) =>
                REPORT_SIZES.map((size) => `report ${endpoint} ${size}${size ? ` 0=${id}:1` : ''}`),
              ),
            ),
            ...(readConfig(kernel).has('CONFIG_PM') ? [['doze', 'doze']] : []),
            ['unplug 0', 'sleep 20'],
          ),
        }
        return named(opening, script)
      })
  },
})
