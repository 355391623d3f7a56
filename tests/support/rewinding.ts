// One QEMU that is rewound step by step, so that a test can look at it while it is paused.
import fs from 'node:fs'
import path from 'node:path'
import { startGuest } from '../../harness/guest/start.js'
import { waitUntil } from '../../harness/host/wait.js'
import { buildModules } from '../../harness/kbuild/build.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { FD, qemuArguments } from '../../harness/vm/command-line.js'
import { capabilities, fork } from '../../harness/vm/fork.js'
import { resumeLogin } from '../../harness/vm/login.js'
import { shapeOf } from '../../harness/vm/machine.js'
import { ProcessMemory, readWhole } from '../../harness/vm/process-memory.js'
import { Qemu } from '../../harness/vm/qemu.js'
import { Rewinder } from '../../harness/vm/rewind.js'
import { takeSnapshot } from '../../harness/vm/snapshot.js'
import { project } from './cli.js'

const CHUNK = 2 ** 22
// The real-time clocks follow the host's, in any QEMU. Their sections start with so many bytes of it.
const TIME_OF_DAY = { mc146818rtc: 10, pl031: 4 }

export async function rewindable(t, request, options = {}) {
  const kernel = await resolveKernel(request)
  const shape = { ...(await shapeOf(kernel, options)), accelerator: 'tcg' }
  const snapshot = await takeSnapshot(shape)
  const file = path.join(project(t), 'devices')
  const pristine = await withPausedFork(shape, snapshot, (qemu) => deviceState(qemu, file))
  const { qemu, link: first } = await fork(shape, snapshot)
  t.teardown(() => qemu.stop())
  const rewinder = new Rewinder(qemu, shape, snapshot)
  let link = first

  /** Runs a scenario and rewinds. Gives how the guest differed from the snapshot before the rewind, and after it. */
  return async (paths, faults, body) => {
    const { modules } = await buildModules(paths, kernel)
    const machine = { ...link, shape, qemu, bootConsole: '', consoleStart: 0, recycle: () => link.wire.cut() }
    const settings = { modules, faults, sources: [], ignore: [], timeout: 300 }
    const vm = await startGuest(machine, settings, {
      intree: [],
      files: [],
      copy: [],
      helpers: [],
      commands: [],
    })
    await body(vm, qemu)
    await release(vm)
    await qemu.qmp.execute('stop')
    const differences = async () => ({
      pages: changedPages(qemu, snapshot.ram),
      devices: changedDevices(pristine, await deviceState(qemu, file)),
    })
    const before = await differences()
    await rewinder.rewind()
    const after = await differences()
    link = await resumeLogin(snapshot.login)
    link.wire.connect(qemu.port)
    await qemu.qmp.execute('cont')
    return { before, after }
  }
}

/** The product gives a guest that is slow to read a new QEMU. Here it is waited for. */
export async function release({ session }) {
  while (!session.closed && !session.machine.wire.drained) await session.sync()
  await session.release()
}

async function withPausedFork(shape, { ram, state }, use) {
  const args = [...qemuArguments(shape, { file: ram, shared: false }), '-S', '-incoming', 'defer']
  const qemu = new Qemu(shape.kernel.arch, args, state)
  try {
    await qemu.qmp.execute('migrate-set-capabilities', { capabilities })
    await qemu.qmp.execute('migrate-incoming', { uri: `fd:${FD.state}` })
    await waitUntil(async () => (await qemu.qmp.execute('query-status')).status === 'paused', 60_000)
    return await use(qemu)
  } finally {
    await qemu.stop()
  }
}

/** Each device's section of the stream, by its name and instance. */
async function deviceState(qemu, filename) {
  await qemu.qmp.execute('xen-save-devices-state', { filename, live: false })
  const stream = fs.readFileSync(filename)
  const sections = new Map()
  for (let at = stream.indexOf('\x05timer\0\0\0\0') - 5; stream[at] === 0x04;) {
    const name = stream.toString('latin1', at + 6, at + 6 + stream[at + 5])
    const footer = Buffer.concat([Buffer.from([0x7e]), stream.subarray(at + 1, at + 5)])
    let end = stream.indexOf(footer, at) + 5
    while (stream[end] !== 0x04 && end < stream.length - 1) end = stream.indexOf(footer, end) + 5
    stream.fill(0, at + 14 + name.length, at + 14 + name.length + (TIME_OF_DAY[name] ?? 0))
    sections.set(`${name} ${stream.readUInt32BE(at + 6 + name.length)}`, stream.subarray(at, end))
    at = end
  }
  if (sections.size < 10) throw new Error('the device state was not understood')
  return sections
}

function changedDevices(pristine, now) {
  const names = [...new Set([...pristine.keys(), ...now.keys()])]
  return names.filter((name) => !now.get(name)?.equals(pristine.get(name) ?? Buffer.alloc(0)))
}

// All of the RAM, with no help from the page map that the rewind goes by.
function changedPages(qemu, ram) {
  const memory = new ProcessMemory(qemu.pid)
  const file = fs.openSync(ram)
  const { start, end } = memory.mappings().find((mapping) => mapping.file === ram)
  const [ours, theirs] = [Buffer.alloc(CHUNK), Buffer.alloc(CHUNK)]
  let count = 0
  for (let offset = 0; offset < end - start; offset += CHUNK) {
    if (readWhole(file, ours, offset).equals(memory.read(start + offset, theirs))) continue
    for (let at = 0; at < CHUNK; at += 4096)
      count += Math.abs(ours.compare(theirs, at, at + 4096, at, at + 4096))
  }
  memory.close()
  fs.closeSync(file)
  return count
}
