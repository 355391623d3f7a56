// Says why a driver would not take the best device that could be made up.
import fs from 'node:fs'
import { printDevice } from '../../devices/device-text.js'
import { printRegister } from '../../devices/registers.js'
import type { Frame } from '../../guest/link/failure.js'
import { framesAt } from '../../hooks/names.js'
import { displayPath } from '../../host/paths.js'
import type { Attempt, Bench } from './attempt.js'
import type { Proposal } from './guesses/guess.js'

const PASSES_AN_ERROR = /PTR_ERR|\b(dev|pr|hid|netdev)_(err|warn)/
const LAST_BLOCKS = 6
// A block starts a little before the statement that tells.
const LINES_AHEAD = 4

export async function describeDecline(best: Attempt, { advice }: Proposal, bench: Bench): Promise<string> {
  const device = printDevice(best.devices.at(-1)!)
  const place = await placeOfDecline(best, bench)
  const what = best.loads ? 'its probe declined' : 'it would not load with'
  return [
    `${what} the made-up device "${device}"`,
    best.errno ? ` with ${best.errno}` : '',
    place ? ` at ${displayPath(place.file!)}:${place.line}` : '',
    ...lastAsked(best),
    `; ${advice ?? 'add what it looks for to that text, and pass it with --device'}`,
  ].join('')
}

function lastAsked({ asks, traffic }: Attempt): string[] {
  const [ask, { reads, transfers }] = [asks.at(-1), traffic.at(-1)!]
  const [read, transfer] = [reads.at(-1), transfers.at(-1)]
  const named = ask?.args.slice(0, 3).filter((each) => typeof each === 'string')
  const things = [
    ...(ask
      ? [`call ${ask.callee.replace(/^_+/, '')}(${named!.map((text) => `"${text}"`).join(', ')})`]
      : []),
    ...(read
      ? [`read of register ${printRegister(read)}`]
      : transfer
        ? [`transfer "${transfer.slice(0, 60)}"`]
        : []),
  ]
  return things.length > 0 ? [`, after the ${things.join(' and the ')}`] : []
}

/** Where the error began: the latest line that names its errno, or else one that passes an error on. */
async function placeOfDecline({ trail, errno }: Attempt, { sight }: Bench): Promise<Frame | undefined> {
  const blocks = trail.flatMap((place) => sight.hooks?.blocks.find((block) => block.place === place) ?? [])
  const frames = (await framesAt(blocks)).flatMap(([frame]) =>
    frame.file && fs.existsSync(frame.file) ? frame : [],
  )
  const latest = (pattern: RegExp, among: Frame[]): Frame | undefined =>
    among.flatMap((frame) => {
      const lines = fs
        .readFileSync(frame.file!, 'utf8')
        .split('\n')
        .slice(frame.line! - 1, frame.line! + LINES_AHEAD)
      const ahead = lines.findIndex((line) => pattern.test(line))
      return ahead < 0 ? [] : { ...frame, line: frame.line! + ahead }
    })[0]
  return (
    latest(new RegExp(`-${errno}\\b`), frames.slice(0, 2 * LAST_BLOCKS)) ??
    latest(PASSES_AN_ERROR, frames.slice(0, LAST_BLOCKS)) ??
    frames.find((frame) => !/_init$|^init_module$/.test(frame.function))
  )
}
