// The login happens once, before the snapshot, because in a fork it would cost the emulator more than a whole
// scenario does. A fork's dropbear is therefore in the middle of a connection. To bring a new client to the
// same point, we give it the first client's key-exchange secrets and play the server's side to it again.
import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto'
import { once } from 'node:events'
import type { Duplex } from 'node:stream'
import type { Client } from 'ssh2'
import { newClient, openLink, type Link } from './ssh.js'
import { Wire } from './wire.js'

/** All that is needed to take a connection up again. Bytes are in base64. */
export interface Login {
  /** What the server sent, each part with the number of bytes that the client had written by then. */
  parts: { after: number; data: string }[]
  /** The client's KEXINIT packet and ephemeral key: all of its randomness that the session keys depend on. */
  kexinit: string
  privateKey: string
}

// Private to ssh2, which is why package.json pins its version.
interface KeyExchange {
  _kexinit: Buffer
  _keys: { privateKey: KeyObject; publicKey: KeyObject }
}

/** Logs in over a port, from which the server's `greeting` was read earlier. `login` grows until `stop()`. */
export function recordLogin(
  port: Duplex,
  greeting: Buffer,
): { link: Promise<Link>; login: Login; stop(): void } {
  const client = newClient()
  const wire = new Wire()
  const login: Login = {
    parts: [{ after: 0, data: greeting.toString('base64') }],
    kexinit: '',
    privateKey: '',
  }
  const record = (data: Buffer): void => {
    if (login.parts.push({ after: wire.written, data: data.toString('base64') }) > 2) return
    const { _kexinit, _keys } = keyExchange(client)
    login.kexinit = _kexinit.toString('base64')
    login.privateKey = _keys.privateKey.export({ type: 'pkcs8', format: 'pem' }).toString()
  }
  port.on('data', record)
  wire.push(greeting)
  wire.connect(port)
  return { link: openLink(client, wire), login, stop: () => port.off('data', record) }
}

/** Takes up a recorded connection. Its wire is still to be connected, so the guest need not be running yet. */
export async function resumeLogin(login: Login): Promise<Link> {
  const { parts, kexinit } = login
  const client = newClient()
  const wire = new Wire()
  const replay = async (): Promise<void> => {
    for (const [index, { after, data }] of parts.entries()) {
      while (wire.written < after) await once(wire, 'written')
      if (index === 1) {
        Object.assign(keyExchange(client), { _kexinit: Buffer.from(kexinit, 'base64'), _keys: keysOf(login) })
      }
      wire.push(Buffer.from(data, 'base64'))
    }
  }
  const [link] = await Promise.all([openLink(client, wire), replay()])
  return link
}

const parsedKeys = new WeakMap<Login, KeyExchange['_keys']>()

// Parsing a key takes a fifth of the whole login.
function keysOf(login: Login): KeyExchange['_keys'] {
  if (!parsedKeys.has(login)) {
    const privateKey = createPrivateKey(login.privateKey)
    parsedKeys.set(login, { privateKey, publicKey: createPublicKey(privateKey) })
  }
  return parsedKeys.get(login)!
}

function keyExchange(client: Client): KeyExchange {
  return (client as unknown as { _protocol: { _kex: KeyExchange } })._protocol._kex
}
