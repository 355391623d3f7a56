import { after, named, scripted } from './script.js'
import type { Surface } from './surface.js'

// A thread that looks for connections now and then needs this long.
const PAUSE = 'sleep 150'
const REQUEST = 'write "GET / HTTP/1.1\\x0d\\nHost: guest\\x0d\\n\\x0d\\n"'

/** The TCP and UDP ports that the module listens on. */
export const port: Surface = scripted({
  find: ({ ports }) =>
    ports.map(({ protocol, number, ipv6 }) => {
      const dial = `dial ${ipv6 ? 'ipv6 ' : ''}${protocol} ${number}`
      const talk = ['write "abc\\n"', 'read 4096']
      const script = {
        programs: after(
          dial,
          talk,
          [REQUEST, 'read 4096'],
          ['write 64 0=0', 'read 4096'],
          ['write 1', 'reset'],
        ),
        plans: [
          ...after(
            dial,
            [
              PAUSE,
              ...talk,
              ...[0, 1, 4095, 4096, 4097, 60_000].map((size) => `write ${size}`),
              'read 70000',
            ],
            ['close'],
            [PAUSE, 'reset'],
            [REQUEST, 'shutdown 1', PAUSE, 'read 4096'],
            // It never reads what comes back.
            ['write 4096 times 40', PAUSE, 'reset'],
            [...Array<string>(8).fill(dial), PAUSE],
          ).map((steps) => [...steps, 'close', PAUSE]),
          ['repeat 4', dial, ...talk, 'close', PAUSE],
        ],
        held: { opening: [dial, 'write "abc\\n"', PAUSE], racing: talk },
      }
      return named(`${protocol} port ${number}`, script, { likeness: `${protocol} ${ipv6}` })
    }),
  mostAlike: 4,
})
