import { family, type Sequence, type Step } from '../../program/sequence.js'
import { quoted } from '../../program/text.js'
import { eachAfter, opening, widestMode, type Surface, type Target } from './surface.js'
import { limitsOf, NUMBERS, TEXTS, type PlanOptions } from './values.js'

export const ATTRIBUTE = /^\/(proc\/sys|sys(?!\/kernel\/debug))\//

/** A file that the kernel copies to and from: in sysfs, or a sysctl. */
export const attribute: Surface = {
  // Reading a parameter that cannot be written only shows a variable.
  find: ({ files }) =>
    files.filter(
      ({ path, writable }) => ATTRIBUTE.test(path) && (writable || !path.startsWith('/sys/module/')),
    ),
  plan: planAttribute,
  seeds: (target) => [
    ...(target.readable ? eachAfter(opening(target, 'r'), 'read 4096') : []),
    ...(target.writable
      ? eachAfter(opening(target, widestMode(target)), 'write "1\\n" at 0', 'write "abc\\n" at 0')
      : []),
  ],
  mostAlike: 2,
}

function planAttribute(target: Target, { hints, module, injecting, exhaustive }: PlanOptions): Step[][] {
  const limits = limitsOf(exhaustive)
  const open = opening(target, widestMode(target))
  const reads = family(
    'read',
    'read 4096',
    'read 1 at 0',
    'read 1 at 1',
    'read 4096 at 0 partial',
    'read 16 at 0x7fffffff',
    'read 70000 at 0',
  )
  if (!target.writable)
    return [[...open, ...reads, ...(injecting ? family('failing read', 'failing', 'read 4096 at 0') : [])]]

  const each = (name: string, contents: string[]): Step[] =>
    contents.flatMap((content) => family(name, `write ${content} at 0`, 'read 4096 at 0'))
  const sizes = [
    0,
    1,
    7,
    64,
    100,
    1023,
    4095,
    4096,
    4097,
    ...hints.sizes.slice(0, limits.sizes).flatMap((size) => [size, size + 1]),
  ]
  // Each sequence ends by putting the first content back, so that one setting's extremes do not pile on another's.
  const restoring = (steps: Step[]): Step[] => [
    ...open,
    ...family('write back', 'read 4096'),
    ...family('write back', 'keep'),
    ...steps,
    ...family('write back', 'write back at 0'),
  ]
  return [
    restoring([
      ...family('write back', 'write back at 0'),
      ...reads,
      ...each(
        'write number',
        NUMBERS.map((number) => quoted(`${number}\n`)),
      ),
      ...each(
        'write text',
        [...TEXTS, ...hints.words.slice(0, limits.words)].map((text) => quoted(text)),
      ),
      ...each('write', sizes.map(String)),
      ...each('write bad', ['16 null', '16 partial', '16 kernel']),
      ...(injecting
        ? ['"1\\n"', '"1 1\\n"', '"abc\\n"', 'back'].flatMap((content) =>
            family('failing write', 'failing', `write ${content} at 0`, 'failing', 'read 4096 at 0'),
          )
        : []),
    ]),
    restoring([
      ...family('together', `together ${Math.ceil(limits.rounds / 4)}`),
      ...open,
      ...each('together', ['"1\\n"', '"abc\\n"', '"0\\n"', 'back']),
    ]),
    ...(module && exhaustive
      ? [[...open, ...family('rmmod', `rmmod ${module}`, 'read 4096', 'write "1\\n"')]]
      : []),
  ]
}

/** A setting at its limits, and then the device that it may govern. */
export function planSetting(setting: Target, device: Target): Sequence[] {
  const use = [
    ...opening(device, 'rw'),
    ...family('then used', 'write 1', 'write 4097', 'seek 0 set', 'read 1', 'read 4097', 'close'),
  ]
  const set = (text: string): Step[] => [
    ...opening(setting, 'w'),
    ...family('then used', `write ${text}`, 'close'),
  ]
  const values = ['0', '-1', '65536'].flatMap((value) => [...set(quoted(value)), ...use])
  const steps = [
    ...opening(setting, 'r'),
    ...family('then used', 'read 4096', 'close'),
    ...values,
    ...opening(setting, 'w'),
    ...family('then used', 'write back'),
  ]
  return [{ target: { path: setting.path, setUp: device.setUp }, steps }]
}
