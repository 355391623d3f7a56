import type { Additions, Surface } from './surface.js'

const REGISTERS = /(?<!un|de)register|_add_(pack|protocol|\w*adapter)$/
// These make only files or devices, which are found by themselves, or hold what some other registration uses.
const PLAIN =
  /chrdev|misc_register|_blkdev|class_|device_register|driver|bus_register|sysctl|pernet|register_netdev(ice)?$|hwmon|power_supply|thermal|backlight|kset_/

/** What the modules have registered that no surface can use, each with the reason. */
export function unusedRegistrations(
  { registered }: Additions,
  surfaces: Surface[],
): [what: string, why: string][] {
  return [...new Set(registered.map(([symbol]) => symbol!))]
    .filter((symbol) => REGISTERS.test(symbol) && !PLAIN.test(symbol))
    .filter((symbol) => !surfaces.some(({ serves }) => serves?.test(symbol)))
    .map((symbol) => [
      `what ${symbol.replace(/^_+/, '')}() registered`,
      'kmodrig has no way to use it; give it a workload',
    ])
}
