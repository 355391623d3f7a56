import type { Guest } from './guest.js'

const LEVELS = '/proc/sys/kernel/printk'

/** The kernel's printk settings. */
export class Printk {
  constructor(private readonly vm: Guest) {}

  /** A message reaches the console only if its level is strictly less than this. */
  async consoleLevel(): Promise<number> {
    return Number.parseInt(await this.vm.readFile(LEVELS))
  }

  setConsoleLevel(level: number): Promise<void> {
    return this.vm.echo(level, LEVELS)
  }
}
