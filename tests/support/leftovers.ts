// Finds what a run leaves behind. Its processes are known by the TMPDIR that they inherit.
import fs from 'node:fs'
import path from 'node:path'
import { waitUntil } from '../../harness/host/wait.js'

export function watchRun(dir) {
  const tmp = path.join(dir, '.tmp')
  fs.mkdirSync(tmp)
  const read = (pid, name) => {
    try {
      return fs.readFileSync(`/proc/${pid}/${name}`, 'utf8')
    } catch {
      return ''
    }
  }
  const processes = () =>
    fs
      .readdirSync('/proc')
      .filter((pid) => /^\d+$/.test(pid) && read(pid, 'environ').includes(`TMPDIR=${tmp}\0`))
      .map((pid) => ({ pid, name: read(pid, 'comm').trim() }))
  return {
    env: { TMPDIR: tmp },
    guests: () => processes().filter(({ name }) => name.startsWith('qemu-system')),
    /** Process names and temporary files. A killed process takes a moment to go. */
    async leftovers() {
      await waitUntil(() => processes().length === 0, 30_000)
      return [...processes().map(({ name }) => name), ...fs.readdirSync(tmp)]
    },
  }
}
