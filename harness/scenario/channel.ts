import fs from 'node:fs'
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
}

/** What that process says back, one JSON line each. */
export type Message =
  | { type: 'declared'; title: string; line: number; selected: boolean }
  | { type: 'started'; title: string }
  | { type: 'inputs'; files: string[] }
  | { type: 'result'; result: ScenarioResult }
  | { type: 'refused'; message: string }

export const ORDERS_VARIABLE = 'KMODRIG_ORDERS'
export const MESSAGES_FD = 3

/** The orders, if `kmodrig test` started this process. They are taken, so that its own children get none. */
export function takeOrders(): Orders | undefined {
  const text = process.env[ORDERS_VARIABLE]
  delete process.env[ORDERS_VARIABLE]
  return text ? (JSON.parse(text) as Orders) : undefined
}

export function tell(message: Message): void {
  fs.writeFileSync(MESSAGES_FD, `${JSON.stringify(message)}\n`)
}
