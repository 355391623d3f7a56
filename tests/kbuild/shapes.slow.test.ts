// Every shape of project, from its sources to its line in a guest's log.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { cacheRoot } from '../../harness/host/cache.js'
import { buildModules } from '../../harness/kbuild/build.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { writeFiles } from '../support/apt-repository.js'
import { kmodrig, project } from '../support/cli.js'
import { copyShape, shapes, treeState } from '../support/projects.js'
import { wideTest } from '../support/wide.js'

t.setTimeout(1_800_000)
const kernel = await resolveKernel()

// A copy on a new path is a project that no cache has seen.
async function passes(t, dir, args = [], env = {}) {
  const before = treeState(dir)
  const run = await kmodrig(project(t), ['test', path.join(dir, 'shape.klog'), ...args], { env })
  t.equal(run.exitCode, 0, 'exit status', { output: run.all })
  t.match(run.stdout, /^# 1 passed/m)
  t.same(treeState(dir), before, 'the tree is untouched')
}

for (const shape of fs.readdirSync(shapes)) {
  t.test(shape, async (t) => {
    const dir = copyShape(t, shape)
    const host = project(t)
    await passes(t, dir, [], { HOME: host, KMODRIG_CACHE: cacheRoot() })
    t.same(fs.readdirSync(host), [], 'nothing is installed')
  })
}

wideTest('on Linux 6.12, under a path with spaces and accents', async (t) => {
  for (const shape of ['parent-include', 'recursing']) {
    await passes(t, copyShape(t, shape, 'mes pilotes/été 2'), ['--kernel', '6.12'])
  }
})

t.test('a tree that holds the products of older sources', async (t) => {
  const dir = copyShape(t, 'kbuild')
  const file = path.join(dir, 'plain.c')
  const text = fs.readFileSync(file, 'utf8')
  fs.writeFileSync(file, text.replace('loaded', 'stale'))
  const variables = Object.entries(kernel.makeVariables).map((pair) => pair.join('='))
  execFileSync('make', ['-C', kernel.buildDir, `M=${dir}`, ...variables])
  fs.writeFileSync(file, text)
  fs.utimesSync(file, 1, 1)
  await passes(t, dir)
})

t.test('a built module', async (t) => {
  const [module] = (await buildModules([path.join(shapes, 'kbuild')], kernel)).modules
  const input = fs.readFileSync(module.debugPath)
  const transcript = fs.readFileSync(path.join(shapes, 'kbuild/shape.klog'), 'utf8')
  for (const [file, tool] of [['plain.ko'], ['plain.ko.xz', 'xz'], ['plain.ko.zst', 'zstd']]) {
    const dir = project(t, {
      [file]: tool ? execFileSync(tool, ['-c'], { input }) : input,
      'shape.klog': transcript.replace('@module .', `@module ${file}`),
    })
    await passes(t, dir)
    const other = await kmodrig(dir, ['test', 'shape.klog', '--kernel', '6.12'])
    t.match(other, { exitCode: 2, all: `${file} was built for kernel ${kernel.release}` })
  }
})

t.test("a compile error has the user's own path and line", async (t) => {
  const dir = copyShape(t, 'parent-include', 'a b')
  writeFiles(dir, { 'driver/local/below.h': '\n#error not yet\n' })
  const run = await kmodrig(dir, ['test', 'shape.klog'])
  t.match(run, { exitCode: 1, all: `${dir}/driver/local/below.h:2:2: error: #error not yet` })
})
