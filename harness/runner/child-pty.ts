import type { Writable } from 'node:stream'
import type { Pty, PtyOutput } from '../guest/pty.js'

/** The shell in a guest that belongs to the process of a test file; scenario/remote-pty.ts is the other end. */
export class ChildPty {
  #hear: ((output: PtyOutput) => void) | undefined
  #ended = false

  constructor(private readonly keyboard: Writable) {
    // A write to a process that has died fails; `end` tells of that.
    keyboard.on('error', () => {})
  }

  readonly connect: Pty = (hear) => {
    this.#hear = hear
    if (this.#ended) this.end()
    return (input) => this.keyboard.write(`${JSON.stringify(input)}\n`)
  }

  receive(output: PtyOutput): void {
    this.#hear?.(output)
    if (output.type === 'closed') this.#hear = undefined
  }

  /** The process has exited, and its guest with it. */
  end(): void {
    this.#ended = true
    this.receive({ type: 'closed', status: 1 })
  }
}
