import path from 'node:path'
import { NO_COMMAND } from './file.js'
import { scripted } from './script.js'
import { nodeScript, subsystem } from './subsystem.js'
import { registeredBy, type Surface } from './surface.js'

const HEADERS = ['linux/termios.h', 'linux/serial.h', 'linux/fcntl.h']
const DISCIPLINE = /^tty_register_ldisc$/

const settings = (flags: string): string => `ioctl TCSETS termios.c_cflag={${flags} | CREAD | CLOCAL}`

/** The ports of a tty driver. */
export const tty: Surface = subsystem({
  serves: /^(tty_(port_)?register_(driver|device\w*)|uart_register_driver)$/,
  nodes: { test: (node, { links }) => links.includes(`/sys/class/tty/${path.basename(node)}`) },
  headers: HEADERS,
  // Or the open would wait for a carrier.
  flags: 'nonblock',
  programs: [
    [settings('B9600 | CS8'), 'write "abc\\n"', 'ioctl TIOCOUTQ buffer', 'read 16', 'ioctl TCFLSH TCIOFLUSH'],
    [settings('B115200 | CS7 | PARENB | PARODD | CSTOPB | CRTSCTS'), settings('B0 | CS5')],
    [
      'ioctl TIOCMGET buffer',
      'ioctl TIOCMSET 0={TIOCM_DTR | TIOCM_RTS}',
      'ioctl TIOCMBIC 0={TIOCM_DTR | TIOCM_RTS}',
    ],
    ['ioctl TIOCSBRK 0', 'ioctl TIOCCBRK 0'],
    ['ioctl TCXONC TCOOFF', 'write "a"', 'ioctl TCXONC TCOON', 'ioctl TCXONC TCIOFF', 'ioctl TCXONC TCION'],
    ['ioctl TIOCGSERIAL buffer', 'ioctl TIOCSSERIAL buffer', 'ioctl TIOCGICOUNT buffer'],
    ['ioctl TIOCSWINSZ winsize.ws_row=24 winsize.ws_col=80'],
    ['write "a"', 'ioctl TIOCVHANGUP 0', 'write "a"'],
  ],
})

/** Line disciplines, each on a pseudo-terminal whose other end sends it bytes. */
export const discipline: Surface = scripted({
  serves: DISCIPLINE,
  async find(added) {
    const programs = registeredBy(added, DISCIPLINE).flatMap(([number]) => {
      const set = [
        'ioctl TIOCSPTLCK 0=0',
        'ioctl TIOCGPTPEER {O_RDWR | O_NOCTTY | O_NONBLOCK} as p',
        `ioctl TIOCSETD 0=${number}`,
      ]
      const peer = ['use $p', 'ioctl TCSETS termios.c_cflag={B9600 | CS8 | CREAD}']
      return [
        [
          ...set,
          'write "abc\\n"',
          'poll',
          'read 64',
          `ioctl ${NO_COMMAND} buffer`,
          'ioctl TCFLSH TCIOFLUSH',
          'ioctl TIOCSETD 0=0',
        ],
        // `wait` lets the work item pass the bytes on.
        ...['"abc\\n"', '64 0=0', '4097'].map((content) => [
          ...set,
          ...peer,
          `write ${content}`,
          'wait',
          'file 1',
          'poll',
          'read 1',
          'read 4096',
        ]),
        [...set, 'write 4097', ...peer, 'read 4096', 'close', 'write 1', 'read 1'],
        [...set, ...peer, 'ioctl TIOCVHANGUP 0'],
      ]
    })
    if (programs.length === 0) return []
    const node = '/dev/ptmx'
    return [
      { path: node, likeness: node, ...(await nodeScript({ headers: HEADERS, programs }, added, node)) },
    ]
  },
})
