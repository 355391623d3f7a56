// The linter keeps the folders in order. This does the same for the files within them, types included.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { listFiles } from '../../harness/host/files.js'
import { root } from '../support/cli.js'

const files = listFiles(root, 'harness').filter((file) => file.endsWith('.ts'))
const importsOf = (file) =>
  Array.from(
    fs.readFileSync(path.join(root, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']*)\.js'/g),
    ([, name]) => path.join(path.dirname(file), `${name}.ts`),
  )

t.test('no file imports itself, however far round', async (t) => {
  const circles = []
  const done = new Set()
  const visit = (file, chain) => {
    if (chain.includes(file)) circles.push([...chain.slice(chain.indexOf(file)), file].join(' -> '))
    else if (!done.has(file)) for (const next of importsOf(file)) visit(next, [...chain, file])
    done.add(file)
  }
  for (const file of files) visit(file, [])
  t.ok(files.flatMap(importsOf).length > files.length, 'imports were found')
  t.same(circles, [])
})
