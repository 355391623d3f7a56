import path from 'node:path'
import { subsystem } from './subsystem.js'
import type { Surface } from './surface.js'

const MOST_CHANNELS = 4

/** Its channels are attributes like any others. This adds the events and the buffer. */
export const iio: Surface = subsystem({
  serves: /iio_(device|trigger)_register$/,
  nodes: /^\/dev\/iio:device\d+$/,
  headers: ['linux/iio/events.h'],
  programs: [['ioctl IIO_GET_EVENT_FD_IOCTL buffer as e', 'use $e@0', 'poll']],
  more(node, { files }) {
    const own = files
      .filter((file) => file.path.includes(`/${path.basename(node)}/`))
      .map((file) => file.path)
    const set = (pattern: RegExp, value: number): string[] =>
      own
        .filter((file) => pattern.test(file))
        .slice(0, MOST_CHANNELS)
        .flatMap((file) => [`open ${file} w`, `write "${value}"`])
    const enable = /\/buffer\/enable$/
    const reading = [`open ${node} r nonblock`, 'poll', 'read 4096']
    return [[...set(/\/scan_elements\/.*_en$/, 1), ...set(enable, 1), ...reading, ...set(enable, 0)]]
  },
})
