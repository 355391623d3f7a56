import fs from 'node:fs'
import path from 'node:path'
import { sshExec } from '../../harness/guest/link/exec.js'
import type { Guest } from '../../harness/guest/guest.js'
import { packageFile } from '../../harness/host/paths.js'
import { buildModules } from '../../harness/kbuild/build.js'
import type { Kernel } from '../../harness/kernel/kernel.js'
import { launch } from '../../harness/scenario/boot.js'
import { play } from '../../harness/scenario/play.js'
import { parseTranscript } from '../../harness/transcript/transcript.js'
import { startMachine, type Machine } from '../../harness/vm/machine.js'
import { openChannel } from '../../harness/vm/ssh.js'
import { EMIT, EMITTED } from './project.js'
import { time } from './timing.js'

const COMMANDS = 50
const RECORDS = 100_000
const FLOOD = `echo ${RECORDS} > /sys/module/chatter/parameters/flood`
const chatter = packageFile('tests/fixtures/chatter.c')

export function oneCommand(kernel: Kernel, dir: string): Promise<number> {
  return withGuest(kernel, path.join(dir, 'module'), async (vm) => {
    const text = `% ${EMIT}\n${EMITTED}\n`
    await playText(vm, text)
    return (await time(() => playText(vm, text.repeat(COMMANDS)))) / COMMANDS
  })
}

/** The command and dmesg share one exec, which is the cheapest way to do it by hand. */
export function onePlainExec(kernel: Kernel, dir: string): Promise<number> {
  return withPlainMachine(kernel, path.join(dir, 'module'), async ({ ssh }) => {
    const once = (): Promise<unknown> => sshExec(ssh, `${EMIT}; /lib/kmodrig/dmesg -c`, Infinity)
    await once()
    const ms = await time(async () => {
      for (let done = 0; done < COMMANDS; done++) await once()
    })
    return ms / COMMANDS
  })
}

/** Printed, streamed, and matched line by line against a transcript that is parsed on the clock too. */
export function flood(kernel: Kernel, level: number): Promise<number> {
  const lines = Array.from({ length: RECORDS }, (_, index) => `<${level}> chatter: record ${index}\n`)
  return withGuest(kernel, chatter, async (vm) => {
    await vm.writeParam('chatter', 'level', level)
    await vm.log.skip()
    return time(() => playText(vm, `% ${FLOOD}\n${lines.join('')}`))
  })
}

export function plainFlood(kernel: Kernel): Promise<number> {
  return withPlainMachine(kernel, chatter, ({ ssh }) =>
    time(async () => {
      let tail = ''
      for await (const chunk of await openChannel(ssh, `${FLOOD}; cat /dev/kmsg`)) {
        tail = `${tail.slice(-20)}${chunk}`
        if (tail.includes(`record ${RECORDS - 1}\n`)) break
      }
    }),
  )
}

async function playText(vm: Guest, text: string): Promise<void> {
  const [failure] = await play(vm, 'bench.klog', parseTranscript(text, 'bench.klog').scenarios[0]!)
  if (failure) throw new Error(`${failure.message}\n${failure.diff}`)
}

async function withGuest(
  kernel: Kernel,
  module: string,
  use: (vm: Guest) => Promise<number>,
): Promise<number> {
  const vm = await launch(kernel, { modules: [module], timeout: 300 })
  try {
    await vm.insmod(vm.modules[0]!.name)
    return await use(vm)
  } finally {
    await vm.close()
  }
}

async function withPlainMachine(
  kernel: Kernel,
  module: string,
  use: (machine: Machine) => Promise<number>,
): Promise<number> {
  const { modules } = await buildModules([module], kernel)
  const machine = await startMachine(kernel)
  // This detaches the agent, so that it takes no part.
  machine.session.end()
  try {
    const stdin = fs.createReadStream(modules[0]!.path)
    const { status, stderr } = await sshExec(machine.ssh, 'cat > m.ko && insmod m.ko', Infinity, { stdin })
    if (status !== 0) throw new Error(String(stderr))
    return await use(machine)
  } finally {
    await machine.qemu.stop()
  }
}
