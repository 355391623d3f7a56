import fs from 'node:fs'
import path from 'node:path'
import { parse } from 'parse5'
import { SaxesParser } from 'saxes'
import t from 'tap'
import { digest } from '../../harness/host/files.js'
import { readJsonReport } from '../../harness/report/json-read.js'
import { createReporter } from '../../harness/report/reporter.js'
import { printable } from '../../harness/report/text.js'
import { project } from '../support/cli.js'
import {
  awkward,
  capture,
  failed,
  failedWith,
  mismatch,
  oneKernel,
  oops,
  passed,
  report,
  skipped,
  twoKernels,
} from './samples.js'

const directory = project(t)
const read = (file) => fs.readFileSync(file, 'utf8')

async function written(format, results, options) {
  const file = path.join(directory, 'made', 'on', 'demand', format)
  await report(results, { [format]: file, ...options })
  return read(file)
}

/** Every element of a well-formed document, in order. */
function parseXml(source) {
  const elements = []
  const parser = new SaxesParser()
  let open
  parser.on('opentag', ({ name, attributes }) =>
    elements.push((open = { tag: name, ...attributes, text: '' })),
  )
  parser.on('text', (text) => open && (open.text += text))
  parser.on('closetag', () => (open = undefined))
  parser.write(source).close()
  return elements
}

/** Every element that a browser would make, in order. */
function parseHtml(source) {
  const text = (node) => node.value ?? (node.childNodes ?? []).map(text).join('')
  const walk = (node) => [node, ...(node.childNodes ?? []).flatMap(walk)]
  const onParseError = ({ code }) => t.fail(`HTML: ${code}`)
  return walk(parse(source, { onParseError }))
    .filter((node) => node.tagName)
    .map((node) => ({
      tag: node.tagName,
      ...Object.fromEntries(node.attrs.map(({ name, value }) => [name, value])),
      text: text(node),
    }))
}

const only = (elements, tag) => elements.filter((element) => element.tag === tag)
const styled = (elements, name) =>
  elements.filter((element) => element.class === name).map(({ text }) => text)

t.test('JUnit counts and explains', async (t) => {
  const subtests = [{ title: 'ring', outcome: 'pass', subtests: [{ title: 'wraps', outcome: 'pass' }] }]
  const broken = failed({ kind: 'error', message: 'no QEMU' }, { status: 3, kernel: '6.12' })
  const xml = parseXml(
    await written('junit', [broken, skipped(), failed(oops()), passed({ subtests })], { info: twoKernels }),
  )
  t.match(xml[0], { tag: 'testsuites', tests: '5', failures: '1', errors: '1', skipped: '1' })
  t.same(
    only(xml, 'testsuite').map(({ name, tests }) => [name, tests]),
    [
      ['tests/hello.klog [6.1]', '4'],
      ['tests/hello.klog [6.12]', '1'],
    ],
  )
  t.match(only(xml, 'testcase'), [
    { name: 'greets [6.1]', file: 'tests/hello.klog', line: '3', time: '0.250' },
    { name: 'greets [6.1] > ring > wraps' },
  ])
  t.match(only(xml, 'failure'), [
    { type: 'oops', message: oops().message, text: /src\/hello.c:21.*rerun: kmodrig/s },
  ])
  t.match(only(xml, 'error'), [{ message: 'no QEMU' }])
  t.match(only(xml, 'skipped'), [{ message: 'needs >=6.12' }])
  t.equal(only(xml, 'system-out')[0].text, '% insmod hello.ko\n<6> hello: hello, world')
})

t.test('JSON has relative paths, and reads back as it was', async (t) => {
  const results = [passed({ release: '6.1.0-1', round: 2, updated: true }), failed(oops()), skipped()]
  const json = path.join(directory, 'round-trip.json')
  const shard = { index: 1, count: 2, suite: 'abc' }
  await report(results.toReversed(), { json, info: { ...oneKernel, shard } })
  t.notMatch(read(json), process.cwd())
  t.match(JSON.parse(read(json)), { format: 1, status: 1, interrupted: false, shard, kernels: ['6.1'] })
  t.strictSame(JSON.parse(JSON.stringify(readJsonReport(json).results)), results)
})

t.test('HTML has the matrix, diffs, frames and logs, and needs no other file', async (t) => {
  const results = [passed(), failed(mismatch()), failed(oops(), { kernel: '6.12' })]
  const page = parseHtml(await written('html', results, { info: twoKernels }))
  t.equal(only(page, 'h1')[0].text, '2 of 3 scenarios failed')
  t.same(
    only(page, 'td').map(({ text }) => text),
    ['fail', 'fail', 'pass', '–'],
  )
  t.match(
    page.find(({ id }) => `#${id}` === only(page, 'a')[1].href).text,
    'NULL pointer',
    'a cell leads to its result',
  )
  t.same(styled(page, 'removed'), ['-hello: goodbye\n'])
  t.same(styled(page, 'added'), ['+hello: farewell\n'])
  t.match(styled(page, 'frames'), ['poke src/hello.c:21'])
  t.match(only(page, 'code'), [{ text: '*slot = 1;' }])
  t.same(styled(page, 'info'), Array(3).fill('   2.500000 info   hello: hello, world\n'))
  t.same(
    page.filter(({ src, href }) => src || (href && !href.startsWith('#'))),
    [],
  )
  t.notMatch(only(page, 'style')[0].text, /url\(|@import/)
  const policy = only(page, 'meta')[1].content
  for (const tag of ['style', 'script']) {
    const allowed = Buffer.from(policy.match(`${tag}-src 'sha256-(.*?)'`)[1], 'base64').toString('hex')
    t.match(allowed, digest(Buffer.from(only(page, tag)[0].text)), `the page's policy allows its own ${tag}`)
  }
})

t.test('log text stays text', async (t) => {
  const results = [failedWith(awkward), skipped({ skipReason: awkward, release: awkward, kernel: '6.12' })]
  const page = parseHtml(await written('html', results, { info: twoKernels }))
  t.same(
    only(page, 'script').map(({ text }) => text),
    [read('harness/report/page/filter.js')],
  )
  t.same(only(page, 'img'), [])
  t.same(
    page.flatMap(Object.keys).filter((name) => name.startsWith('on')),
    [],
  )
  t.same(styled(page, 'err'), [`err    ${printable(awkward)}\n`])

  const xml = parseXml(await written('junit', results))
  t.equal(only(xml, 'system-out')[0].text, `<3> ${awkward.split('\n').map(printable).join('\n')}`)
  t.equal(only(xml, 'testcase')[0].name, printable(awkward))

  const json = JSON.parse(await written('json', results))
  t.equal(json.results[0].log[0].text, awkward.replace(/\p{Cs}/u, '\ufffd'))
})

t.test('a JUnit class name has dots only between directories, where Jenkins splits it', async (t) => {
  const xml = parseXml(await written('junit', [passed()]))
  t.equal(only(xml, 'testcase')[0].classname, 'tests.hello_klog [6_1, x86_64]')
})

t.test('a flood is whole in HTML and JSON, and cut in JUnit', async (t) => {
  const log = Array.from({ length: 100_000 }, (_, index) => ({ text: `record ${index}`, level: 6 }))
  const files = Object.fromEntries(
    ['html', 'json', 'junit'].map((format) => [format, path.join(directory, `flood.${format}`)]),
  )
  await report([passed({ log })], files)
  t.equal(read(files.html).match(/record \d+\n/g).length, 100_000)
  t.ok(read(files.html).match(/<\w/g).length < 1000, 'in few elements')
  t.equal(JSON.parse(read(files.json)).results[0].log.length, 100_000)
  t.match(read(files.junit), /record 0\n.*\[99000 lines left out\].*record 99999</s)
})

t.test('a run that did not finish is no pass in any file', async (t) => {
  const files = Object.fromEntries(
    ['html', 'json', 'junit'].map((format) => [format, path.join(directory, `stopped.${format}`)]),
  )
  const check = (how) => {
    t.match(JSON.parse(read(files.json)), { interrupted: true, status: null }, how)
    t.equal(parseXml(read(files.junit))[0].errors, '1')
    t.match(only(parseHtml(read(files.html)), 'h1')[0].text, 'interrupted')
  }
  await report([passed()], { ...files, interrupted: true })
  check('interrupted')
  await report([passed()], files)
  await createReporter(oneKernel, files, { output: capture() })
  check('killed, after a run that passed')
})

t.test('a path that cannot be written is refused at once', async (t) => {
  const at = (name) => path.join(directory, name)
  for (const name of ['kept.json', 'mine.klog']) fs.writeFileSync(at(name), 'kept')
  fs.mkdirSync(at('folder'))
  fs.symlinkSync('kept.json', at('link'))
  for (const [junit, reason] of [
    [at('folder'), 'it is a directory'],
    [at('kept.json/below/a.xml'), 'not a directory'],
    [at('mine.klog'), 'the name of a source file'],
    [at('link'), '--json writes the same file'],
    [at('x'.repeat(300)), 'too long'],
    ['', 'not the name of a file'],
  ]) {
    const output = capture()
    await t.rejects(createReporter(oneKernel, { json: at('kept.json'), junit }, { output }), {
      status: 2,
      message: reason,
    })
    t.equal(output.stdout.text, '')
  }
  t.same([read(at('kept.json')), read(at('mine.klog'))], ['kept', 'kept'])
})

t.test('a report that fails at the end does not cost the others', async (t) => {
  const [json, junit] = ['late.json', 'late.xml'].map((name) => path.join(directory, name))
  const reporter = await createReporter(oneKernel, { json, junit }, { output: capture() })
  reporter.result(passed())
  fs.rmSync(json)
  fs.mkdirSync(json)
  await t.rejects(reporter.end(), { status: 3, message: /--json report to '.*late.json'/ })
  t.match(parseXml(read(junit))[0], { tests: '1', errors: '0' })
})
