import fs from 'node:fs'
import path from 'node:path'
import { UsageError } from '../../host/errors.js'
import { writeAtomically } from '../../host/files.js'
import { shellQuote } from '../../host/process.js'
import type { CommandOptions } from '../shell.js'
import type { Verbs } from '../verbs.js'

const ROOT = '/sys/class/devcoredump'

/** A dump that a driver has handed to the kernel. */
export interface Coredump {
  /** Such as `devcd1`. */
  name: string
  /** The directory of the device that failed, under /sys/devices. */
  device: string
}

/** Device coredumps. */
export class Coredumps {
  /** @internal */
  constructor(
    private readonly vm: Pick<
      Verbs,
      'echo' | 'exec' | 'exists' | 'kernel' | 'listDirectory' | 'note' | 'readBytes' | 'waitUntil'
    >,
  ) {}

  /** Oldest first. */
  async list(): Promise<Coredump[]> {
    if (!(await this.vm.exists(ROOT)))
      throw new UsageError(`kernel ${this.vm.kernel.name} has no device coredumps (CONFIG_DEV_COREDUMP)`)
    const names = (await this.vm.listDirectory(ROOT)).filter((name) => /^devcd\d+$/.test(name))
    const dumps: Coredump[] = []
    for (const name of names.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))) {
      // The link comes a moment after the directory, and both may have gone since.
      const { stdout, status } = await this.vm.exec(`cd -P ${ROOT}/${name}/failing_device && pwd`)
      if (status === 0) dumps.push({ name, device: stdout.trimEnd() })
    }
    return dumps
  }

  /** The oldest dump, once there is one. */
  wait(options?: CommandOptions): Promise<Coredump> {
    return this.vm.waitUntil('a device has dumped core', async () => (await this.list())[0], options)
  }

  read(dump: Coredump): Promise<Buffer> {
    return this.vm.readBytes(dataFile(dump))
  }

  /** Saves a dump in a directory of the host, and gives its path there. */
  async fetch(dump: Coredump, directory: string): Promise<string> {
    await this.vm.note(`cat ${shellQuote(dataFile(dump))}`)
    const data = await this.read(dump)
    const file = path.join(directory, `${path.basename(dump.name)}.bin`)
    fs.mkdirSync(directory, { recursive: true })
    writeAtomically(file, data)
    return file
  }

  /** Frees a dump, and waits until it has gone. Until then its device cannot dump again. */
  async dismiss(dump: Coredump): Promise<void> {
    await this.vm.echo(1, dataFile(dump))
    const gone = async (): Promise<boolean> => !(await this.vm.exists(`${ROOT}/${dump.name}`))
    await this.vm.waitUntil(`${dump.name} has gone`, gone)
  }
}

function dataFile({ name }: Coredump): string {
  return `${ROOT}/${name}/data`
}
