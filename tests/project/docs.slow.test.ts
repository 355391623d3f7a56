// The manual's examples work, and its links and flags exist. docs/architecture.md explains the marks on code blocks.
// Some of the examples need the debug kernel.
import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { parseTranscript } from '../../harness/transcript/transcript.js'
import { writeFiles } from '../support/apt-repository.js'
import { cleanEnv, cli, kmodrig, project, root } from '../support/cli.js'
import { WIDE } from '../support/wide.js'

const pages = [
  'README.md',
  'modules/README.md',
  ...fs.readdirSync(`${root}/docs`).map((name) => `docs/${name}`),
]
const read = (page) => fs.readFileSync(path.join(root, page), 'utf8')
const blocksOf = (page) =>
  [...read(page).matchAll(/^```(\w*) ?(.*)\n([^]*?)^```$/gm)].map(([, language, mark, text]) => ({
    language,
    mark,
    text,
  }))
const proseOf = (page) => read(page).replace(/^```[^]*?^```$/gm, '')

// These run checks that the tests of their features run too.
const REPEATING = /\/(cards|check|gate|made-up|search|sweep)\.md$/

for (const page of pages.filter((page) => blocksOf(page).some(({ mark }) => mark))) {
  if (REPEATING.test(page) && !WIDE) continue
  t.test(`the examples of ${page}`, async (t) => {
    const dir = project(t, {
      'node_modules/kmodrig': { link: root },
      'node_modules/.bin/kmodrig': { link: cli },
    })
    // Linked, so that the modules are built once for all tests.
    for (const name of fs.readdirSync(`${root}/modules`))
      writeFiles(dir, { [`modules/${name}`]: { link: `${root}/modules/${name}` } })
    const env = cleanEnv({ PATH: `${dir}/node_modules/.bin:${process.env.PATH}` })
    let untested = false
    for (const { mark, text } of blocksOf(page)) {
      const [verb, name] = mark.split('=')
      if (verb === 'file') writeFiles(dir, { [name]: text })
      if (verb === 'file') untested ||= /\.(klog|test\.ts)$/.test(name)
      if (verb === 'shows') t.equal(fs.readFileSync(path.join(dir, name), 'utf8'), text, name)
      if (verb !== 'run') continue
      const { exitCode, all } = await execa('sh', ['-ec', text], {
        cwd: dir,
        env,
        extendEnv: false,
        reject: false,
        all: true,
      })
      t.equal(exitCode, 0, text.trim(), { all })
      untested &&= !/^kmodrig test (?!--update)|^kmodrig test$/m.test(text)
    }
    if (!untested) return
    const { exitCode, all, stdout } = await kmodrig(dir, ['test'])
    t.equal(exitCode, 0, 'its test files pass', { all })
    t.notMatch(stdout, '# SKIP')
  })
}

t.test('every example of a scenario is run', async (t) => {
  for (const page of pages) {
    const unmarked = blocksOf(page).filter(({ mark }) => !mark)
    t.same(
      unmarked.filter(({ language }) => ['ts', 'js'].includes(language)),
      [],
      page,
    )
    // The rest are fragments, which must at least be well formed.
    for (const { text } of unmarked.filter(({ language }) => language === 'klog')) parseTranscript(text, page)
  }
})

t.test('every flag that the manual gives to a command is one of its own', async (t) => {
  const help = new Map()
  for (const page of pages) {
    for (const [, command, rest] of read(page).matchAll(
      /(?:^|`|npx )kmodrig ((?:kernel |cache )?[a-z]+) ([^`\n#]*)/gm,
    )) {
      for (const [flag] of rest.split(' -- ')[0].matchAll(/(?<=^| )--[a-z-]+/g)) {
        if (!help.has(command))
          help.set(command, (await kmodrig(root, [...command.split(' '), '--help'])).stdout)
        t.match(help.get(command), new RegExp(`${flag}\\b`), `${page}: ${command} ${flag}`)
      }
    }
  }
  t.ok(help.size > 3)
})

t.test('the index of the samples has each of them', async (t) => {
  const samples = fs.readdirSync(`${root}/modules`).filter((name) => !name.includes('.'))
  t.same(
    samples.filter((name) => !read('modules/README.md').includes(`[${name}](${name})`)),
    [],
  )
})

t.test('every link leads somewhere', async (t) => {
  const anchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-')
  for (const page of pages) {
    const broken = [...proseOf(page).matchAll(/\]\(([^)\s]+)\)|^\[.*\]: (\S+)$/gm)]
      .map((match) => match[1] ?? match[2])
      .filter((link) => {
        const [file, fragment] = link.split('#')
        const target = file ? path.join(path.dirname(page), file) : page
        if (/^https?:/.test(link)) return false
        if (!fs.existsSync(path.join(root, target))) return true
        return (
          fragment &&
          ![...proseOf(target).matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchor(heading) === fragment)
        )
      })
    t.same(broken, [], page)
  }
})
