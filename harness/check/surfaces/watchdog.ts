import { subsystem } from './subsystem.js'
import type { Surface } from './surface.js'

export const watchdog: Surface = subsystem({
  serves: /watchdog_register_device$/,
  nodes: /^\/dev\/watchdog\d*$/,
  headers: ['linux/watchdog.h'],
  // One that is left running holds its module, and in the end restarts the guest.
  flags: 'disarm',
  commands: { names: /^WDIOC_/ },
  programs: [
    [
      'ioctl WDIOC_SETTIMEOUT 0=600',
      'ioctl WDIOC_SETPRETIMEOUT 0=10',
      'ioctl WDIOC_KEEPALIVE 0',
      'ioctl WDIOC_GETTIMELEFT buffer',
    ],
    ['ioctl WDIOC_SETOPTIONS 0=WDIOS_DISABLECARD', 'ioctl WDIOC_SETOPTIONS 0=WDIOS_ENABLECARD'],
  ],
})
