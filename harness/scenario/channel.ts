import fs from 'node:fs'
import type { PtyOutput } from '../guest/pty.js'
import type { ProgressEvent } from '../host/progress.js'
import type { ScenarioResult } from './result.js'
import type { RunOptions } from './run-options.js'

/** What `kmodrig test` asks of the process that runs one `.test.ts` file. */
export interface Orders extends RunOptions {
  /** Only say which scenarios there are. */
  list?: boolean
  /** Run only scenarios whose title matches. */
  grep?: string
  /** Run only scenarios with these titles. */
  titles?: string[]
  /** Offer a shell in the guest of each scenario that fails. */
  shell?: boolean
  /** Name the user's files that the test imports, as inputs. */
  imports?: boolean
}

/** What that process says back, one JSON line each. */
export type Message =
  | { type: 'declared'; title: string; line: number; selected: boolean }
  | { type: 'started'; title: string }
  | { type: 'inputs'; files: string[] }
  | { type: 'result'; result: ScenarioResult }
  | { type: 'progress'; event: ProgressEvent }
  | { type: 'note'; text: string }
  | { type: 'failed'; result: ScenarioResult; alive: boolean }
  | { type: 'pty'; output: PtyOutput }
  | { type: 'refused'; message: string }

export const ORDERS_VARIABLE = 'KMODRIG_ORDERS'
export const MESSAGES_FD = 3
/** The other way: a JSON line for each `PtyInput`. */
export const KEYBOARD_FD = 4

/** The orders, if `kmodrig test` started this process. They are taken, so that its own children get none. */
export function takeOrders(): Orders | undefined {
  const text = process.env[ORDERS_VARIABLE]
  delete process.env[ORDERS_VARIABLE]
  return text ? (JSON.parse(text) as Orders) : undefined
}

export function tell(message: Message): void {
  fs.writeFileSync(MESSAGES_FD, `${JSON.stringify(message)}\n`)
}
