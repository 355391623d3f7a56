import { spawn } from 'node:child_process'
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { ownSeconds } from '../../harness/host/own-time.js'

const skip = !fs.existsSync('/proc/self/schedstat') && 'this kernel does not count the waits for a CPU'

t.test('the clock of a process stands still while others have its CPU', { skip }, async (t) => {
  const [, cpu] = /^Cpus_allowed_list:\s*(\d+)/m.exec(fs.readFileSync('/proc/self/status', 'utf8'))
  const loops = [1, 2, 3, 4].map(() => spawn('taskset', ['-c', cpu, 'sh', '-c', 'while :; do :; done']))
  t.teardown(() => loops.forEach((loop) => loop.kill()))
  const [own, plain] = [ownSeconds(loops[0].pid), ownSeconds(undefined)]
  await sleep(600)
  const share = (ownSeconds(loops[0].pid) - own) / (ownSeconds(undefined) - plain)
  t.ok(share > 0 && share < 0.6, `it had ${share.toFixed(2)} of the time`)
})
