// The QEMU of a newer Debian release, unpacked into the cache and run on its own libraries.
import fs from 'node:fs'
import path from 'node:path'
import { cached } from '../../harness/host/cache.js'
import { runTool } from '../../harness/host/process.js'
import { debianMirror } from '../../harness/kernel/apt/mirror.js'

const PROGRAM = 'qemu-system-x86_64'

/** A directory for the front of PATH. `suite` is `stable` or `stable-backports`. */
export async function otherQemu(suite) {
  const { dir } = await cached(
    { kind: 'packages', key: [PROGRAM, suite], label: `QEMU of ${suite}` },
    async (dir) => {
      const mirror = await debianMirror()
      const sources = [...new Set(['stable', suite])].map((name) => `deb ${mirror} ${name} main`)
      const root = path.join(dir, 'root')
      const options = [
        '--variant=extract',
        '--include=qemu-system-x86',
        `--aptopt=APT::Default-Release "${suite}"`,
      ]
      await runTool('mmdebstrap', [...options, 'stable', root, ...sources])

      const libraries = `${root}/usr/lib/x86_64-linux-gnu`
      const loader = `"${libraries}/ld-linux-x86-64.so.2" --library-path "${libraries}"`
      const firmware = `-L "${root}/usr/share/qemu" -L "${root}/usr/share/seabios"`
      const command = `QEMU_MODULE_DIR="${libraries}/qemu" exec ${loader} "${root}/usr/bin/${PROGRAM}" ${firmware} "$@"`
      fs.writeFileSync(path.join(dir, PROGRAM), `#!/bin/sh\n${command}\n`, { mode: 0o755 })
      return null
    },
  )
  return dir
}
