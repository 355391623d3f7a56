import { chipName } from '../../devices/device.js'
import { ScenarioError } from '../link/failure.js'
import type { Session } from '../link/session.js'
import { execOrThrow } from '../shell.js'
import type { Verbs } from '../verbs.js'

type Needs = Pick<Verbs, 'session' | 'sh'>

/** An I2C or SPI chip of `devices`. */
export class Chip {
  readonly #name: string

  /** @internal */
  constructor(
    private readonly vm: Needs,
    bus: 'i2c' | 'spi',
    at: number,
  ) {
    this.#name = chipName({ bus, at })
  }

  async get(register: number): Promise<number> {
    return Number(await execOrThrow(this.vm.session, `${this.#name} get ${hex(register)}`))
  }

  /** Sets a register, and with more values the next ones. */
  async set(register: number, ...values: number[]): Promise<void> {
    await this.vm.sh(`${this.#name} set ${[register, ...values].map(hex).join(' ')}`)
  }

  /** Those since the last call, each such as `write 00, read 19 80`. */
  async transfers(): Promise<string[]> {
    return (await execOrThrow(this.vm.session, `${this.#name} transfers`)).split('\n').slice(0, -1)
  }

  /** Makes the next transfer fail with EIO, or the nth from now, or all until `none`. */
  async fail(which?: number | 'all' | 'none'): Promise<void> {
    await this.vm.sh(`${this.#name} fail ${which ?? ''}`.trimEnd())
  }
}

export class GpioLine {
  /** @internal */
  constructor(
    private readonly vm: Needs,
    private readonly line: number,
  ) {}

  /** What the driver puts out, or else what the scenario has set. */
  async get(): Promise<number> {
    return Number(await execOrThrow(this.vm.session, `gpio ${this.line} get`))
  }

  /** Drives an input. An interrupt that this raises has been handled when it returns. */
  async set(level: number | boolean): Promise<void> {
    await this.vm.sh(`gpio ${this.line} set ${Number(level)}`)
  }

  /** Raises the line's interrupt, whatever its trigger, and waits for the handler and its thread. */
  async interrupt(): Promise<void> {
    await this.vm.sh(`gpio ${this.line} interrupt`)
  }
}

/** A scenario that was to make a transfer fail, and has not, has not tested what it says. */
export async function checkFailuresHappened(session: Session): Promise<void> {
  const { lines } = session.witnesses.log
  if (session.gone || !lines.some(({ action, text }) => action && /\b(i2c|spi) \S+ fail\b/.test(text))) return
  const [chip] = (await execOrThrow(session, '[ ! -e /proc/kmodrig ] || kmodrig-agent board unspent')).split(
    '\n',
  )
  if (!chip) return
  const message = `a transfer on ${chip} was to fail, but the driver never made it`
  throw new ScenarioError({ kind: 'command', message })
}

function hex(number: number): string {
  return Number.isInteger(number) && number >= 0
    ? `0x${number.toString(16).padStart(2, '0')}`
    : String(number)
}
