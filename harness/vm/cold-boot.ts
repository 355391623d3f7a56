import type { Duplex } from 'node:stream'
import type { Shape } from './command-line.js'
import { recordLogin, type Login } from './login.js'
import type { Qemu } from './qemu.js'
import type { Link } from './ssh.js'

// The debug kernel takes 20 s on an idle machine, and CI machines are not idle.
const BOOT_SECONDS = 600
const LOGIN_SECONDS = 120

export interface Booted {
  qemu: Qemu
  link: Link
  /** It grows until `stopRecording()`. */
  login: Login
  stopRecording: () => void
}

/** Boots the QEMU that `start` gives, waits until the guest is ready, and logs in. */
export async function bootCold(shape: Shape, start: (shape: Shape) => Qemu | Promise<Qemu>): Promise<Booted> {
  const qemu = await start(shape)
  try {
    const greeting = await qemu.during('the boot', BOOT_SECONDS, readGreeting(qemu.port))
    await qemu.serial.fetch()
    const correction = clockCorrection(qemu.serial.read().toString('latin1'))
    if (correction && !shape.cmdline.includes('tsc_early_khz=')) {
      await qemu.stop()
      return await bootCold({ ...shape, cmdline: `${correction} ${shape.cmdline}`.trimEnd() }, start)
    }
    const { link, login, stop } = recordLogin(qemu.port, greeting)
    return { qemu, login, stopRecording: stop, link: await qemu.during('the SSH login', LOGIN_SECONDS, link) }
  } catch (error) {
    await qemu.stop()
    throw error
  }
}

/**
 * A busy host can hold the guest up while it measures its CPU against two timers. The kernel then keeps the
 * wrong figure, and a clock that runs ten times too fast sets off watchdogs. This boot argument has the right one.
 */
export function clockCorrection(console: string): string | undefined {
  const khz = /tsc: PIT calibration deviates from (?:HPET|PMTIMER): \d+ (\d+)/.exec(console)?.[1]
  return khz && `tsc_early_khz=${khz}`
}

/** The SSH server's version line and first packet, by which the guest says that it is ready. */
function readGreeting(port: Duplex): Promise<Buffer> {
  let data = Buffer.alloc(0)
  return new Promise((resolve) => {
    port.on('data', function collect(chunk: Buffer) {
      data = Buffer.concat([data, chunk])
      const packet = data.indexOf('\n') + 1
      if (packet === 0 || data.length < packet + 4 || data.length < packet + 4 + data.readUInt32BE(packet))
        return
      port.off('data', collect)
      resolve(data)
    })
  })
}
