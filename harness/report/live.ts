import type { Stream } from './output.js'

const FRAME_MS = 250

/** Lines at the foot of a terminal that are drawn again and again, under those that stay. */
export class LiveDisplay {
  #height = 0
  #holds = 0
  #held = ''
  #timer?: NodeJS.Timeout

  constructor(
    private readonly stream: Stream,
    private readonly render: () => string[],
  ) {
    this.#timer = setInterval(() => this.refresh(), FRAME_MS).unref()
  }

  /** Writes text that stays. */
  write(text: string): void {
    if (this.#holds > 0) this.#held += text
    else this.stream.write(this.#erase() + text + this.#draw())
  }

  refresh(): void {
    this.write('')
  }

  async suspend<T>(work: () => Promise<T>): Promise<T> {
    if (this.#holds++ === 0) this.stream.write(this.#erase())
    try {
      return await work()
    } finally {
      this.#holds--
      this.#release()
    }
  }

  /** From here on text goes straight through, even if whoever had the terminal never gave it back. */
  close(): void {
    clearInterval(this.#timer)
    this.#timer = undefined
    this.#holds = 0
    this.#release()
  }

  #release(): void {
    const held = this.#held
    this.#held = ''
    this.write(held)
  }

  #erase(): string {
    const height = this.#height
    this.#height = 0
    return height > 0 ? `\r\x1b[${height}A\x1b[J` : ''
  }

  // Wrapping is off while drawing, so a line takes one row however wide its characters are.
  // The cursor stays visible: nothing could bring it back after SIGKILL.
  #draw(): string {
    if (!this.#timer) return ''
    const lines = this.render().slice(-Math.max(1, (this.stream.rows || 24) - 2))
    this.#height = lines.length
    return `\x1b[?7l${lines.map((line) => `${line}\n`).join('')}\x1b[?7h`
  }
}
