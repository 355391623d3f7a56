import { subsystem } from './subsystem.js'
import type { Surface } from './surface.js'

const date = (start: string, year: number): string => `${start}.tm_year=${year - 1900} ${start}.tm_mday=1`

export const rtc: Surface = subsystem({
  serves: /rtc_(register_device|device_register)$/,
  nodes: /^\/dev\/rtc\d+$/,
  headers: ['linux/rtc.h'],
  // An update interrupt that is emulated would only make each read wait for a second.
  commands: { names: /^RTC_(?!UIE_ON)/ },
  programs: [
    [`ioctl RTC_SET_TIME ${date('rtc_time', 2030)}`, 'ioctl RTC_RD_TIME buffer'],
    [
      `ioctl RTC_WKALM_SET rtc_wkalrm.enabled=1 ${date('rtc_wkalrm.time', 2037)}`,
      'ioctl RTC_WKALM_RD buffer',
      'ioctl RTC_AIE_OFF 0',
    ],
  ],
})
