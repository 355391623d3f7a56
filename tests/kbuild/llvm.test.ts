import fs from 'node:fs'
import t from 'tap'
import { findArch } from '../../harness/host/arch.js'
import { packageOf } from '../../harness/host/tools.js'
import { toolchainVariables } from '../../harness/kbuild/target.js'
import type { Kernel } from '../../harness/kernel/kernel.js'
import { toolVariables } from '../../harness/kernel/toolchain/toolchain.js'
import { project } from '../support/cli.js'

// The tools are only looked for, so any program will do for each.
async function toolsFor(installed: string[], own: Record<string, string> = {}): Promise<string> {
  process.env.PATH = project(t)
  for (const name of installed) fs.symlinkSync(process.execPath, `${process.env.PATH}/${name}`)
  const makeVariables = await toolVariables(findArch(), { name: 'clang', major: 19, llvm: true }, {})
  const { LLVM, CC, LD, NM } = toolchainVariables({ makeVariables } as Kernel, own)
  return [LLVM, CC, LD, NM].join(' ')
}

t.test("a kernel that Clang built gets that version's tools, by the names that they have here", async (t) => {
  const debian = ['clang-19', 'ld.lld-19']
  t.equal(await toolsFor(debian), '-19 clang-19 ld.lld-19 llvm-nm-19')
  t.equal(await toolsFor(debian, { LLVM: '1' }), '-19 clang-19 ld.lld-19 llvm-nm-19')
  t.equal(await toolsFor(['clang', 'clang-19', 'ld.lld']), '1 clang-19 ld.lld llvm-nm')
})

t.test('the user may name another version, a directory or one tool', async (t) => {
  t.equal(await toolsFor([], { LLVM: '-20' }), '-20 clang-20 ld.lld-20 llvm-nm-20')
  t.equal(await toolsFor([], { LLVM: '/l/', LD: 'mine' }), '/l/ /l/clang mine /l/llvm-nm')
})

t.test('a missing tool is traced to its package', async (t) => {
  t.same(['clang-19', 'ld.lld-19', 'llvm-nm-19', 'ld.lld'].map(packageOf), [
    'clang-19',
    'lld-19',
    'llvm-19',
    'lld',
  ])
})
