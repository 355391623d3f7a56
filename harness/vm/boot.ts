import type { Duplex } from 'node:stream'
import type { Qemu } from './qemu.js'

// The debug kernel takes 20 s on an idle machine, and CI machines are not idle.
const BOOT_SECONDS = 300

/** What a guest has said by the time it is ready. A snapshot keeps it, for its forks will not say it again. */
export interface Booted {
  /** The SSH server's version line and first packet. */
  greeting: Buffer
  console: string
}

export async function awaitBoot(qemu: Qemu): Promise<Booted> {
  const greeting = await qemu.during('the boot', BOOT_SECONDS, readGreeting(qemu.port))
  return { greeting, console: qemu.serial.read().toString('latin1') }
}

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
