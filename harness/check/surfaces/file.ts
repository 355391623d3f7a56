import { family, type Step } from '../../program/sequence.js'
import { quoted } from '../../program/text.js'
import { ATTRIBUTE } from './attribute.js'
import { callAtEdges, callPlainly, tryCommand } from './ioctls.js'
import { eachAfter, opening, widestMode, type Surface, type Target } from './surface.js'
import { UNPLUGS, limitsOf, NUMBERS, TEXTS, type PlanOptions } from './values.js'

const SIZES = [0, 1, 2, 7, 64, 100, 511, 1025, 4095, 4096, 4097, 70_000]
// Past what kmalloc() can give, and at the limit of a count.
const HUGE = [0x800001, 0x7fffffff]
const OFFSETS = [
  '1',
  '4095',
  '4096',
  '0x7fffffff',
  '0x80000000',
  '0xffffffff',
  '0x100000000',
  '0x7ffffffffffffff0',
]

/** In /proc or debugfs. */
export const file: Surface = {
  find: ({ files }) => files.filter(({ type, path }) => type === 'f' && !ATTRIBUTE.test(path)),
  plan: planFile,
  seeds: seedFile,
  mostAlike: 2,
}

// No byte of it is like another, so that the search knows any part of it again in a comparison.
export const NO_COMMAND = '0x74737271'

export function seedFile(target: Target): string[][] {
  const reading = eachAfter(opening(target, 'r'), 'read 16', 'read 4096 at 0')
  if (!target.writable) return [...reading, ...eachAfter(opening(target, 'r'), `ioctl ${NO_COMMAND} buffer`)]
  const steps = [
    ...[`ioctl ${NO_COMMAND} buffer`, `ioctl ${NO_COMMAND} 1`, 'read 16', 'read 4096 at 0'],
    ...['write "1\\n"', 'write "abc\\n"', 'write 64 0=0', 'seek 0 set', 'seek 1 cur', 'seek 0 end', 'poll'],
    ['mmap 4096', 'touch'],
  ]
  // A device may refuse to be opened for both.
  return [
    ...eachAfter(opening(target, widestMode(target)), ...steps),
    ...eachAfter(opening(target, 'rw nonblock'), 'read 16', 'write "1\\n"'),
    ...eachAfter(opening(target, 'w'), 'write "1\\n"'),
    ...reading.slice(0, 1),
  ]
}

/** For a device, or a file whose handlers get the user's buffer. */
export function planFile(target: Target, options: PlanOptions): Step[][] {
  const { hints, module, devices, injecting, exhaustive } = options
  const learnt = options.learnt?.get(target.path) ?? []
  const limits = limitsOf(exhaustive)
  const [reading, writing] = [opening(target, 'r'), opening(target, 'w')]
  const both = opening(target, widestMode(target))
  const sizes = [
    ...new Set([
      ...SIZES,
      ...hints.sizes.slice(0, limits.sizes).flatMap((size) => [size, size + 1, size + 2]),
    ]),
  ].sort((a, b) => a - b)
  const transfers = (verb: string): Step[][] => [
    // In a row, and then each from the start.
    family(verb, ...[...sizes, ...sizes.slice(0, 4)].map((size) => `${verb} ${size}`)),
    family(verb, ...sizes.map((size) => `${verb} ${size} at 0`)),
    family(`${verb} huge`, ...HUGE.map((size) => `${verb} ${size}`)),
    family(
      `${verb} bad`,
      ...['null', 'unmapped', 'kernel', 'partial', 'readonly'].flatMap((place) => [
        `${verb} 16 ${place}`,
        `${verb} 4096 at 0 ${place}`,
      ]),
      `${verb} 1`,
    ),
    family(
      `${verb} far`,
      ...OFFSETS.flatMap((offset) => [`${verb} 1 at ${offset}`, `${verb} 4097 at ${offset}`]),
    ),
    family(
      `${verb} edge`,
      `${verb} 70000`,
      'seek 0 end',
      ...['size-1', 'size', 'size+1'].flatMap((size) => [
        'seek 0 set',
        `${verb} ${size}`,
        `${verb} 1`,
        `${verb} 2 at ${size}`,
      ]),
    ),
    ['set', 'cur', 'end'].flatMap((whence) =>
      ['-1', '0', '-0x7fffffffffffffff', '0x7fffffffffffffff', ...OFFSETS.slice(0, 5)].flatMap((offset) =>
        family(`${verb} after seek`, `seek ${offset} ${whence}`, `${verb} 2`),
      ),
    ),
  ]
  const texts = [
    ...NUMBERS.map((number) => `${number}\n`),
    ...TEXTS,
    ...hints.words.slice(0, limits.words).flatMap((word) => [word, `${word}\n`, `${word} 1\n`]),
  ]
  const mapping = [
    '1',
    '8192',
    '0x100000',
    '0x40000000',
    '4096 at 4096',
    '4096 at 0x100000',
    '4096 at 0x7ffffffff000',
    '4096 private',
  ]
  const commands = !target.writable ? [] : hints.commands.slice(0, limits.commands)
  const paired = commands.slice(0, limits.paired)
  const use = family('after others', 'write 16', 'read 16', 'poll')
  const mix = family(
    'together',
    'write 100',
    'seek 0 set',
    'read 100',
    'write 1000 at 0',
    'read 1000 at 0',
    'poll',
  )
  const together = family('together', `together ${limits.rounds}`)
  const plain = [...commands.flatMap(callPlainly), ...learnt]

  const sequences = [
    ['r', 'w', 'rw', 'neither', 'rw nonblock', 'w append', 'w trunc', 'rw excl'].flatMap((mode) => [
      ...opening(target, mode),
      ...family('close', 'close'),
    ]),
    // Before anything has been written.
    [...reading, ...transfers('read').flat()],
    ...(!target.writable
      ? []
      : [
          [...writing, ...transfers('write').flat()],
          [
            ...both,
            ...texts.flatMap((text) =>
              family('write text', `write ${quoted(text)}`, 'read 4096 at 0', 'seek 0 set'),
            ),
          ],
          sizes.flatMap((size) => [
            ...writing,
            ...family('write', `write ${size}`, 'close'),
            ...reading,
            ...family('read back', 'read 1', 'read 70000', 'close'),
          ]),
          [...both, ...family('write back', 'read 4096', 'seek 0 set', 'write back', 'write back')],
        ]),
    [
      ...opening(target, 'rw nonblock'),
      ...family(
        'nonblock',
        'poll',
        'read 1',
        'read 70000',
        'read 1',
        'write 1',
        'poll',
        'write 70000',
        'write 70000',
        'poll',
      ),
    ],
    [
      ...both,
      ...both,
      ...use,
      ...family('twice', 'file 1'),
      ...use,
      ...family('twice', 'close'),
      ...use,
      ...family('twice', 'seek 0 data', 'seek 0 hole'),
    ],
    [
      ...both,
      ...mapping.flatMap((how) => family('mmap', `mmap ${how}`, 'touch', 'munmap')),
      ...family('mmap', 'mmap 4096', 'close', 'touch'),
    ],
    ...(commands.length > 0
      ? [
          commands.flatMap((command) => [
            ...both,
            ...tryCommand(command, limits.fields, hints.bounds.slice(0, limits.sizes)),
            ...use,
            ...family('close', 'close'),
          ]),
          paired
            .flatMap(callAtEdges)
            .flatMap((step) => [...both, step, ...use.slice(0, 2), ...family('close', 'close')]),
          paired.flatMap((first) =>
            paired.flatMap((second) => [
              ...both,
              ...callPlainly(first),
              ...callPlainly(second),
              ...use.slice(0, 1),
              ...family('close', 'close'),
            ]),
          ),
          [...both, ...plain, ...plain.toReversed(), ...use, ...plain],
          [...both, ...together, ...paired.flatMap(callPlainly)],
        ]
      : []),
    [...both, ...together, ...mix],
    [...together, ...both, ...mix.slice(0, 3)],
  ]
  if (injecting) {
    const failing = (steps: Step[]): Step[] =>
      steps.flatMap((step) => family(`failing ${step.family}`, 'failing', step.call))
    const operations = [
      ...family('write', 'write 16', 'write "1\\n"', 'write "1 1\\n"', 'write 5000'),
      ...family('read', 'read 16 at 0', 'read 5000'),
      ...family('mmap', 'mmap 4096', 'touch'),
      ...plain,
    ]
    sequences.push([...failing(both), ...failing(operations), ...use])
  }
  const whileOpen = (verb: string, operands: string[], ...before: string[]): Step[] => [
    ...both,
    ...family(
      verb,
      'write 16',
      'mmap 4096',
      ...before,
      ...operands.map((operand) => `${verb} ${operand}`),
      'sleep 20',
    ),
    ...family(verb, 'read 16', 'write 16', 'poll', 'touch', ...plain.slice(0, 2).map(({ call }) => call)),
    ...family(verb, 'close', 'munmap'),
  ]
  if (module) sequences.push(whileOpen('rmmod', [module]))
  if (devices.length > 0) sequences.push(whileOpen('unbind', devices))
  for (const unit of options.units ?? [])
    sequences.push(...UNPLUGS.map((step) => whileOpen('unplug', [step.split(' ')[1]!], unit)))
  return sequences
}
