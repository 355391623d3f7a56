import { ScenarioError } from '../link/failure.js'
import type { Session } from '../link/session.js'
import { execOrThrow } from '../shell.js'
import type { Verbs } from '../verbs.js'

const TROUBLES = '[ ! -e /proc/kmodrig ] || kmodrig-agent board troubles'

type Needs = Pick<Verbs, 'session' | 'sh'>

/** A number or an offset, or a text such as `bar2+0x10`. */
export type RegisterName = number | string

/** One of `devices`. */
export class DeviceHandle {
  /** @internal `command` starts each of its commands. */
  constructor(
    private readonly vm: Needs,
    private readonly command: string,
  ) {}

  async get(register: RegisterName): Promise<number> {
    return Number(await this.#ask('get', hex(register)))
  }

  /** Sets a register, and with more values the next ones. */
  set(register: RegisterName, ...values: number[]): Promise<void> {
    return this.#tell('set', ...[register, ...values].map(hex))
  }

  /** Has the next reads of a register give these values. */
  queue(register: RegisterName, ...values: number[]): Promise<void> {
    return this.#tell('queue', ...[register, ...values].map(hex))
  }

  /** Those since the last call, each such as `write 00, read 19 80`. */
  async transfers(): Promise<string[]> {
    return (await this.#ask('transfers')).split('\n').slice(0, -1)
  }

  /** Makes the next transfer fail, or the nth from now, or all until `none`. */
  fail(which?: number | 'all' | 'none'): Promise<void> {
    return this.#tell('fail', which)
  }

  /** Raises its first interrupt, or another, and waits for the handler and its thread. */
  interrupt(number?: number): Promise<void> {
    return this.#tell('interrupt', number)
  }

  /** Gives the driver a report of HID, or the bytes of a transfer on an endpoint of USB. */
  send(bytes: Iterable<number>, endpoint?: number): Promise<void> {
    return this.#tell('send', endpoint === undefined ? undefined : hex(endpoint), digits(bytes))
  }

  /** Reads the guest's memory as the device would. The address may be `@REGISTER`, for what that holds. */
  async readDma(address: number | string, count: number): Promise<Buffer> {
    return Buffer.from((await this.#ask('dma read', hex(address), count)).replace(/\s/g, ''), 'hex')
  }

  writeDma(address: number | string, bytes: Iterable<number>): Promise<void> {
    return this.#tell('dma write', hex(address), digits(bytes))
  }

  unplug(): Promise<void> {
    return this.#tell('unplug')
  }

  plug(): Promise<void> {
    return this.#tell('plug')
  }

  /** Suspends this device alone, as run-time power management does. */
  suspend(): Promise<void> {
    return this.#tell('suspend')
  }

  resume(): Promise<void> {
    return this.#tell('resume')
  }

  #ask(...words: (string | number)[]): Promise<string> {
    return execOrThrow(this.vm.session, [this.command, ...words].join(' '))
  }

  async #tell(...words: (string | number | undefined)[]): Promise<void> {
    await this.vm.sh([this.command, ...words.filter((word) => word !== undefined)].join(' ').trimEnd())
  }
}

/** An I2C or SPI chip of `devices`. */
export type Chip = DeviceHandle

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

/** The devices of a scenario that no driver has taken. */
export async function idleDevices(session: Session): Promise<string[]> {
  const troubles = await execOrThrow(session, TROUBLES)
  return Array.from(troubles.matchAll(/^idle (.*)/gm), ([, unit]) => unit!)
}

/** A scenario that was to make a transfer fail, and has not, has not tested what it says. */
export async function checkFailuresHappened(session: Session): Promise<void> {
  const { lines } = session.witnesses.log
  if (
    session.gone ||
    !lines.some(({ action, text }) => action && /\b(i2c|spi|device( \w+)?) \S+ fail\b/.test(text))
  )
    return
  const troubles = await execOrThrow(session, TROUBLES)
  const chip = /^unspent (.*)/m.exec(troubles)?.[1]
  if (!chip) return
  const message = `a transfer on ${chip} was to fail, but the driver never made it`
  throw new ScenarioError({ kind: 'command', message })
}

function digits(bytes: Iterable<number>): string {
  return Buffer.from([...bytes]).toString('hex')
}

function hex(number: number | string): string {
  return typeof number === 'number' && Number.isInteger(number) && number >= 0
    ? `0x${number.toString(16).padStart(2, '0')}`
    : String(number)
}
