import { once } from 'node:events'
import type { Duplex } from 'node:stream'
import type { Qemu } from './qemu.js'

/** QEMU's protocol for its own tests. It is the one way in which the host can write guest memory as a device would. */
export class Qtest {
  private constructor(private readonly socket: Duplex) {}

  static async open(qemu: Qemu): Promise<Qtest> {
    await qemu.qmp.execute('object-add', { 'qom-type': 'qtest', id: 'qtest', chardev: 'qtest', log: 'none' })
    return new Qtest(qemu.qtestPort)
  }

  /** Fills these ranges of guest-physical memory with zeroes. */
  async clear(ranges: { address: number; length: number }[]): Promise<void> {
    if (ranges.length === 0) return
    const expected = 'OK\n'.repeat(ranges.length)
    this.socket.write(ranges.map(({ address, length }) => `memset ${address} ${length} 0\n`).join(''))
    for (let answers = ''; answers !== expected;) {
      const chunk = this.socket.read() as Buffer | null
      if (chunk) answers += chunk.toString()
      else await once(this.socket, 'readable')
      if (!expected.startsWith(answers))
        throw new Error(`qtest said ${answers.replaceAll('OK\n', '').trim()}`)
    }
  }
}
