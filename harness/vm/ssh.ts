import { createRequire } from 'node:module'
import type { Duplex } from 'node:stream'
import type { Client, ClientChannel, ExecOptions } from 'ssh2'

/** Shakes hands with the guest's dropbear, whose `greeting` was read from the port earlier. */
export function connect(port: Duplex, greeting: Buffer): Promise<Client> {
  const client = new (loadSsh().Client)()
  port.pause().unshift(greeting)
  return new Promise((resolve, reject) => {
    // The listener stays: a dropped connection emits several errors.
    client.on('ready', () => resolve(client)).on('error', reject)
    client.connect({
      sock: port,
      username: 'root',
      // The port is a socket pair between this process and its own QEMU: there is nobody else to keep out.
      authHandler: ['none'],
      readyTimeout: 0,
      algorithms: {
        kex: ['curve25519-sha256'],
        serverHostKey: ['ssh-ed25519'],
        cipher: [(process.env.CIPHER ?? 'chacha20-poly1305@openssh.com') as 'aes128-ctr'],
        hmac: ['hmac-sha1'],
        compress: ['none'],
      },
    })
  })
}

export function openChannel(
  client: Client,
  command: string,
  options: ExecOptions = {},
): Promise<ClientChannel> {
  return new Promise((resolve, reject) => {
    client.exec(command, options, (error, channel) => (error ? reject(error) : resolve(channel)))
  })
}

/** Loaded late, so that QEMU can be starting on another core meanwhile. */
export function loadSsh(): typeof import('ssh2') {
  return createRequire(import.meta.url)('ssh2')
}
