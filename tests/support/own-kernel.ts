// A kernel as a vendor makes one: built by Clang, with no sanitizer, and packed by the kernel's own targets.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { execa } from 'execa'
import { findArch } from '../../harness/host/arch.js'
import { discard } from '../../harness/host/cache-layout.js'
import { cached, withWorkspace } from '../../harness/host/cache.js'
import { formatConfig, readFragments } from '../../harness/kernel/debug/fragments.js'
import { cleanEnv } from './cli.js'
import { kernelSourceArchive } from './selftests.js'

const SERIES = '6.12'
const ONLY_FOR_DEBUGGING =
  /KASAN|KFENCE|KMEMLEAK|UBSAN|PROVE_LOCKING|DEBUG_(OBJECTS|ATOMIC|PREEMPT)|FAIL|FAULT_INJ|GCOV|KUNIT|UNWINDER|STACK_VALIDATION|LOCALVERSION/

/** Gives a directory whose `deb` and `rpm` hold that kernel's packages. They lie in the cache. */
export async function ownKernelPackages() {
  const archive = await kernelSourceArchive(SERIES)
  const options = [...readFragments(SERIES, findArch(), [])].filter(
    ([name]) => !ONLY_FOR_DEBUGGING.test(name),
  )
  const config = `${formatConfig(new Map(options))}CONFIG_LOCALVERSION="-vendor"\n`
  const key = [archive, config, (await execa('clang', ['--version'])).stdout]
  const label = `packages of ${SERIES} by Clang`
  const { dir } = await cached({ kind: 'sources', key, label, thorough: true }, (dir) =>
    withWorkspace({ kind: 'kernel-builds', key, label: `objects of ${label}` }, async (work) => {
      const source = path.join(work, 'linux')
      if (!fs.existsSync(`${source}/wanted.config`)) {
        fs.mkdirSync(source, { recursive: true })
        await execa('tar', ['-xf', archive, '-C', source, '--strip-components=1', '--no-same-owner'])
        fs.writeFileSync(`${source}/wanted.config`, config)
      }
      const make = (...args) =>
        execa('make', ['-s', `-j${os.availableParallelism()}`, 'LLVM=1', ...args], {
          cwd: source,
          env: cleanEnv(),
          extendEnv: false,
        })
      await make('KCONFIG_ALLCONFIG=wanted.config', 'allnoconfig')
      await make('bindeb-pkg')
      await make('binrpm-pkg')
      for (const [type, folder] of Object.entries({ deb: work, rpm: `${source}/rpmbuild/RPMS/x86_64` }))
        for (const name of fs.readdirSync(folder).filter((each) => each.endsWith(`.${type}`)))
          fs.cpSync(path.join(folder, name), path.join(dir, type, name))
      discard(work)
      return null
    }),
  )
  return dir
}
