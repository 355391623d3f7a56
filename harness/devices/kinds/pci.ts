import { UsageError } from '../../host/errors.js'
import { suggest } from '../../host/suggest.js'
import { barsOf, placeBars, printBars, readBars } from '../bars.js'
import { CAPABILITIES, USUAL_CLASS, USUAL_REVISION, type PciCard } from '../card.js'
import type { Device } from '../device.js'
import { PCI_DEVICES } from '../pci.js'
import { printRegisterOptions, readRegisterOption, REGISTER_OPTIONS } from '../registers.js'
import { hex, readNumber, readWidth, splitOption, unknownOption } from '../words.js'
import type { Kind, Site } from './kind.js'

// images/cards has these too.
const [MOST_VECTORS, LAST_SLOT] = [128, 31]
const BAR_FLAGS = { mem: 0, io: 1, mem64: 4, prefetch: 12 }

const IDS = /^[\da-f]{4}:[\da-f]{4}$/i
const BAR = /^bar[0-5s]=/
const USUAL_VECTORS = 64
const OPTIONS = ['class', 'subsystem', 'revision', 'bar0', 'bars', 'capabilities', 'vectors', 'width']

export const pci: Kind<PciCard> = {
  read([name = '', ...words]) {
    if (!name.includes(':')) return readEmulated(name, words)
    const card: PciCard = { bus: 'pci', name: readIds(name) }
    // The last is what a card answers while it is not ready.
    if (/^(ffff|0001):|^0000:(0000|ffff)/.test(card.name))
      throw new UsageError(`the kernel takes ${card.name} for an empty slot`)
    const bars = words.filter((word) => BAR.test(word))
    if (bars.length > 0) card.bars = readBars(bars.map((word) => splitOption(word) as [string, string]))
    for (const word of words.filter((each) => !bars.includes(each)))
      if (!readOption(word, card) && !readRegisterOption(word, card))
        throw unknownOption('pci', word, [...OPTIONS, 'barN+OFFSET', ...REGISTER_OPTIONS])
    placeBars([card])
    return card
  },
  print(card) {
    const options = {
      class: card.class === undefined ? undefined : `0x${card.class.toString(16).padStart(6, '0')}`,
      subsystem: card.subsystem,
      revision: card.revision === undefined ? undefined : hex(card.revision),
      capabilities: card.capabilities && (card.capabilities.join(',') || 'none'),
      vectors: card.vectors,
      width: card.width,
    }
    return [
      card.name,
      ...Object.entries(options).flatMap(([key, value]) => (value === undefined ? [] : `${key}=${value}`)),
      ...printBars(card.bars ?? []),
      ...printRegisterOptions(card),
    ]
  },
  label: ({ name }) => name,
  layout(card) {
    if (!isMadeUp(card)) return undefined
    const configBytes = card.capabilities?.includes('express') === false ? 256 : 4096
    return {
      width: card.width ?? 32,
      sizeOf: (region = 'bar0') =>
        region === 'config'
          ? configBytes
          : barsOf(card).bars.find(({ number }) => region === `bar${number}`)?.size,
      interrupts: card.vectors ?? USUAL_VECTORS,
    }
  },
  needs: (card) =>
    isMadeUp(card) ? { helpers: ['cards'], requires: ['x86_64', 'CONFIG_KPROBES', 'CONFIG_PCI'] } : undefined,
  commands: (card, site) =>
    isMadeUp(card)
      ? { adding: addingCommands(card, site), plugging: [`${site.unit} plug`] }
      : { adding: [], plugging: [] },
}

/** As against one of QEMU's. */
export function isMadeUp(device: Device): boolean {
  return device.bus === 'pci' && IDS.test(device.name)
}

function readEmulated(name: string, [word]: string[]): PciCard {
  if (!Object.hasOwn(PCI_DEVICES, name))
    throw new UsageError(
      `unknown PCI device "${name}"; ${suggest(name, [...Object.keys(PCI_DEVICES), 'VENDOR:DEVICE'])}`,
    )
  if (word !== undefined) throw new UsageError(`pci takes nothing more, got "${word}"`)
  return { bus: 'pci', name }
}

function readIds(text: string): string {
  if (IDS.test(text)) return text.toLowerCase()
  throw new UsageError(`expected VENDOR:DEVICE with four hex digits each, such as 1234:5678, got "${text}"`)
}

function readOption(word: string, card: PciCard): boolean {
  const [key, value] = splitOption(word)
  if (value === undefined) return false
  if (key === 'class') card.class = readNumber(value, 'a class, such as 0x020000,', 0xffffff)
  else if (key === 'subsystem') card.subsystem = readIds(value)
  else if (key === 'revision') card.revision = readNumber(value, 'a revision', 0xff)
  else if (key === 'vectors') card.vectors = readNumber(value, 'a number of vectors', MOST_VECTORS, 1)
  else if (key === 'width') card.width = readWidth(value)
  else if (key === 'capabilities')
    card.capabilities = value === 'none' ? [] : value.split(',').map(readCapability)
  else return false
  return true
}

function readCapability(name: string): (typeof CAPABILITIES)[number] {
  const capability = CAPABILITIES.find((each) => each === name)
  if (capability) return capability
  throw new UsageError(`unknown capability "${name}"; ${suggest(name, [...CAPABILITIES, 'none'])}`)
}

function addingCommands(card: PciCard, { unit, earlier }: Site): string[] {
  const { name, subsystem = name, revision = USUAL_REVISION, capabilities = CAPABILITIES } = card
  const cards = [...earlier.filter((other): other is PciCard => isMadeUp(other)), card]
  if (cards.length > LAST_SLOT) throw new UsageError(`a scenario can have ${LAST_SLOT} made-up PCI cards`)
  const { table } = barsOf(card)
  const word = (ids: string): string => `0x${ids.split(':').reverse().join('')}`
  const has = CAPABILITIES.map((each) => capabilities.includes(each) && (each !== 'msix' || table))
  const numbers = [
    cards.length,
    word(name),
    (card.class ?? USUAL_CLASS) * 256 + revision,
    word(subsystem),
    (card.width ?? 32) / 8,
    has.reduce((bits, there, index) => bits + (there ? 2 ** index : 0), 0),
    card.vectors ?? USUAL_VECTORS,
    table ? table.bar * 2 ** 28 + table.offset : 0,
  ]
  return [
    `${unit} add ${numbers.join(' ')}`,
    ...placeBars(cards).map(
      ({ number, start, size, type }) => `${unit} bar ${number} ${start} ${size} ${BAR_FLAGS[type]}`,
    ),
  ]
}
