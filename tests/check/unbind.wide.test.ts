// A use after unbind, as KASAN sees it.
import fs from 'node:fs'
import t from 'tap'
import { broken } from '../support/broken.js'
import { checkIn, lineOf } from '../support/check.js'
import { kmodrigTest, project } from '../support/cli.js'

const DEBUG = ['--kernel', '6.12-debug']
const MADE_UP = /The guest had a made-up device/

t.setTimeout(0)
t.test('a use after unbind is found at its line, with a test for it', async (t) => {
  const uncounted = broken(
    'pcd-platform',
    ['\tkref_get(&pcd_of(file)->users);\n', ''],
    ['\tkref_put(&pcd_of(file)->users, pcd_free);\n', ''],
  )
  const dir = project(t, { 'pcd.c': uncounted })
  const { use, all } = await checkIn(dir, 'pcd.c', '--grep', 'used', '--skip', '^/sys', ...DEBUG)
  const line = lineOf(`${dir}/pcd.c`, 'simple_read_from_buffer') - 1
  t.match(use.failures, [{ fault: 'kasan', message: /use-after-free/, detail: MADE_UP }], 'found', { all })
  t.ok(
    [line, lineOf(`${dir}/pcd.c`, 'simple_write_to_buffer') - 1].includes(use.failures[0].line),
    'where it locks',
  )
  const { repro } = use.failures[0]
  t.match(fs.readFileSync(`${dir}/${repro}`, 'utf8'), /^@device platform [^]*'unbind platform\//m)
  t.match((await kmodrigTest(dir, [repro, ...DEBUG])).list, [{ failures: [{ fault: 'kasan' }] }])
  fs.writeFileSync(`${dir}/pcd.c`, broken('pcd-platform'))
  t.match((await kmodrigTest(dir, [repro, ...DEBUG])).list, [{ outcome: 'pass' }])
})
