import type { Qemu } from './qemu.js'

// The first serial port of a PC: its data and modem control registers, and the values of the latter.
const UART = { data: 0x3f8, control: 0x3fc, usual: 0x0b, loopback: 0x1b }

/** Types a break and a key on the serial console. Its ring takes no input, so the port sends the key to itself. */
export async function sendSysrq(qemu: Qemu, key: string): Promise<void> {
  await qemu.qmp.execute('stop')
  await qemu.qmp.execute('chardev-send-break', { id: 'console' })
  await qemu.monitor(`o /b ${UART.control} ${UART.loopback}`)
  await qemu.monitor(`o /b ${UART.data} ${key.charCodeAt(0)}`)
  await qemu.monitor(`o /b ${UART.control} ${UART.usual}`)
  await qemu.qmp.execute('cont')
}
