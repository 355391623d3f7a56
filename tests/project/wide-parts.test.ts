import fs from 'node:fs'
import { execa } from 'execa'
import t from 'tap'
import { filesOf, parts, wideFiles } from '../../scripts/wide-parts.js'
import { root } from '../support/cli.js'

const names = Object.keys(parts)

t.test('each file of the wide suite is in exactly one part, and no part is empty', async (t) => {
  t.same(names.flatMap(filesOf).sort(), wideFiles())
  t.same(
    names.filter((name) => filesOf(name).length === 0),
    [],
  )
})

t.test('each test file that the script for another host names is there', async (t) => {
  const named = fs.readFileSync(`${root}/tests/hosts/debian-13.sh`, 'utf8').match(/tests\/\S+\.test\.ts/g)
  for (const file of named) t.ok(fs.existsSync(`${root}/${file}`), file)
})

t.test('the parts are listed on request, and where none or an unknown one is named', async (t) => {
  const wide = (...args) => execa('sh', ['scripts/test.sh', 'wide', ...args], { cwd: root, reject: false })
  const { exitCode, stdout } = await wide('--list')
  t.same([exitCode, stdout.match(/^\S+/gm)], [0, names])
  for (const args of [[], ['nonsuch'], ['kernels', 'qemu']])
    t.match(await wide(...args), { exitCode: 2, stderr: stdout })
})
