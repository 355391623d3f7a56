import { once } from 'node:events'
import { createRequire } from 'node:module'
import type { Duplex } from 'node:stream'
import type { Client, ClientChannel, ExecOptions } from 'ssh2'
import type { Wire } from './wire.js'

/** An SSH connection to a guest, with the agent's two channels open. */
export interface Link {
  /** @internal Like all here that names a type of ssh2, since those are not installed with kmodrig. */
  ssh: Client
  /** The scenario's shell and the kernel log. */
  session: Duplex
  /** Raw system calls. */
  calls: Duplex
  wire: Wire
}

/** @internal Loaded late, so that QEMU can be starting on another core meanwhile. */
export function newClient(): Client {
  return new (createRequire(import.meta.url)('ssh2') as typeof import('ssh2')).Client()
}

/** A recorded login fits only the version of the client that made it. */
export function sshVersion(): string {
  return (createRequire(import.meta.url)('ssh2/package.json') as { version: string }).version
}

/** @internal Logs in to the guest's dropbear. It ends only once the guest has read all that the client wrote. */
export async function openLink(ssh: Client, wire: Wire): Promise<Link> {
  await new Promise<void>((resolve, reject) => {
    // The listener stays: a dropped connection emits several errors.
    ssh.on('ready', resolve).on('error', reject)
    ssh.connect({
      sock: wire,
      username: 'root',
      // The port is a socket pair between this process and its own QEMU: there is nobody else to keep out.
      authHandler: ['none'],
      readyTimeout: 0,
      algorithms: {
        kex: ['curve25519-sha256'],
        serverHostKey: ['ssh-ed25519'],
        cipher: ['chacha20-poly1305@openssh.com'],
        compress: ['none'],
      },
    })
  })
  const attach = async (command: string): Promise<Duplex> => {
    const channel = await openChannel(ssh, command)
    // The agent speaks first on each.
    await once(channel, 'readable')
    return channel
  }
  return { ssh, wire, calls: await attach('kmodrig-calls'), session: await attach('kmodrig-session') }
}

/** @internal */
export function openChannel(
  client: Client,
  command: string,
  options: ExecOptions = {},
): Promise<ClientChannel> {
  return new Promise((resolve, reject) => {
    client.exec(command, options, (error, channel) => (error ? reject(error) : resolve(channel)))
  })
}
