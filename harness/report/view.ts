import type { ScenarioResult } from '../scenario/result.js'
import type { Ending, Started } from './run.js'

/** What goes to standard output: TAP, or a display for people. */
export interface View {
  note(text: string): void
  started?(scenario: Started): void
  result(result: ScenarioResult): void
  suspend?<T>(work: () => Promise<T>): Promise<T>
  end(ending: Ending): void
}
