import type { Duplex } from 'node:stream'
import { recordLogin } from './login.js'
import type { Qemu } from './qemu.js'
import type { Link } from './ssh.js'

// The debug kernel takes 20 s on an idle machine, and CI machines are not idle.
const BOOT_SECONDS = 600
const LOGIN_SECONDS = 120

/** Waits until a guest that boots cold is ready, and logs in. */
export async function awaitBoot(
  qemu: Qemu,
): Promise<Omit<ReturnType<typeof recordLogin>, 'link'> & { link: Link }> {
  const greeting = await qemu.during('the boot', BOOT_SECONDS, readGreeting(qemu.port))
  const recording = recordLogin(qemu.port, greeting)
  return { ...recording, link: await qemu.during('the SSH login', LOGIN_SECONDS, recording.link) }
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
