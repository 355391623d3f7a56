// File systems, disks, the device mapper and configfs, with no test written.
import fs from 'node:fs'
import t from 'tap'
import { checkIn } from '../support/check.js'
import { project, sample } from '../support/cli.js'
import { assertFinds, assertPasses } from '../support/ways.js'
import { wideTest } from '../support/wide.js'

wideTest('each bug is found at its line', (t) =>
  assertFinds(t, 'shelf', {
    option: ['fs.c', /'mount shelffs \/dev\/loop0 "shelves=0"'/],
    rename: ['fs.c', /'mount shelffs \/dev\/loop0' .*'rename \S+ \S+'/],
    message: ['target.c', /'map shelf 8192 "\/dev\/loop1"' 'tell "split 0"'/],
    item: ['config.c', /'mkdir shelf\/a' 'open shelf\/a\/label w' 'write /],
  }),
)

t.test('the correct form passes', (t) =>
  assertPasses(
    t,
    'shelf',
    ['file system shelffs', 'file system configfs', 'device-mapper target shelf', '/dev/shelf'],
    ['fs_option', 'fs_mkdir', 'fs_rename', 'disk_discard', 'target_map', 'target_message', 'box_label_store'],
  ),
)

t.test('a file system that has no mkfs is said to be untested', async (t) => {
  const read = (name) => fs.readFileSync(`${sample('shelf')}/${name}`, 'utf8')
  const source = read('fs.c').replace('../parts.h', 'parts.h')
  const dir = project(t, {
    'fs.c': `${source}MODULE_OF_PARTS(&file_system);\n`,
    'parts.h': read('../parts.h'),
  })
  const { use } = await checkIn(dir, 'fs.c', '--grep', 'being used', '--cycles', '2', '--param', 'mistake=')
  t.match(use, { outcome: 'skip', skipReason: /^file system shelffs: it needs an image.*--disk IMAGE/ })
})
