import path from 'node:path'
import { Parser } from 'tap-parser'
import { createReporter } from '../../harness/report/reporter.js'

export const oneKernel = { kernels: ['6.1'], arch: 'x86_64' }
export const twoKernels = { kernels: ['6.1', '6.12'], arch: 'x86_64' }

export const passed = (more = {}) => ({
  title: 'greets',
  file: path.resolve('tests/hello.klog'),
  line: 3,
  kernel: '6.1',
  arch: 'x86_64',
  outcome: 'pass',
  status: 0,
  durationMs: 250,
  failures: [],
  log: [
    { text: '% insmod hello.ko', action: true },
    { text: 'hello: hello, world', level: 6, facility: 0, time: 2.5 },
  ],
  ...more,
})

export const skipped = (more = {}) =>
  passed({ title: 'is new', line: 30, outcome: 'skip', skipReason: 'needs >=6.12', log: [], ...more })

export const failed = (failure, more = {}) =>
  passed({
    title: 'says goodbye',
    line: 10,
    outcome: 'fail',
    status: 1,
    failures: [failure],
    resultsDir: path.resolve('kmodrig-results/hello'),
    rerun: 'kmodrig test tests/hello.klog:10',
    ...more,
  })

export const mismatch = (more = {}) => ({
  kind: 'mismatch',
  message: 'the log differs',
  file: path.resolve('tests/hello.klog'),
  line: 12,
  diff: '--- expected\n+++ actual\n@@ -1,3 +1,3 @@\n % rmmod hello\n-hello: goodbye\n+hello: farewell\n ...\n',
  ...more,
})

export const oops = (more = {}) => ({
  kind: 'fault',
  fault: 'oops',
  message: 'BUG: kernel NULL pointer dereference',
  file: path.resolve('tests/hello.klog'),
  line: 11,
  detail: 'Oops: 0002 [#1]\nRIP: 0010:poke+0x5/0x10 [hello]',
  frames: [
    { module: 'hello', function: 'poke', file: path.resolve('src/hello.c'), line: 21, text: '\t*slot = 1;' },
    { module: 'blob', function: 'blob_init', stack: 'Freed by task 80' },
  ],
  ...more,
})

export const buildError = (more = {}) => ({
  kind: 'build',
  message: 'hello does not build',
  detail: "src/hello.c:4:2: error: 'x' undeclared",
  ...more,
})

/** Text that means something to a terminal, TAP, YAML, XML, HTML or GitHub's runner. */
export const awkward = [
  '</pre></script><script>alert(1)</script><img src=x onerror=alert(2)>',
  '"><!-- ]]> &amp; \'',
  'not ok 9 - forged # TODO',
  '...',
  '---',
  'Bail out!',
  '::error::forged',
  'x ##[error]forged',
  '\x1b[2J\x1b]0;title\x07\x9b31m\0\b\rback \u202e \u2028 \uffff \ud800 \\ud800 ünï 🐧 {',
].join('\n')

/** A failure with `text` wherever a guest or a test's author can put some. */
export const failedWith = (text) =>
  failed(
    oops({
      message: text,
      diff: text,
      detail: text,
      frames: [{ module: text, function: text, file: path.resolve('a.c'), line: 1, text, stack: text }],
    }),
    {
      title: text,
      rerun: text,
      log: [{ text, level: 3 }],
      subtests: [{ title: text, outcome: 'fail', message: text }],
    },
  )

export function capture({ env = {}, isTTY = false } = {}) {
  const stream = () => ({
    text: '',
    isTTY,
    write(text) {
      this.text += text
    },
  })
  return { stdout: stream(), stderr: stream(), env }
}

/** Reports a whole run, and gives what was printed. */
export async function report(results, { info = oneKernel, interrupted = false, env = {}, ...options } = {}) {
  const output = capture({ env })
  const reporter = await createReporter(info, options, { output })
  for (const result of results) reporter.result(result)
  await reporter.end(interrupted)
  return { stdout: output.stdout.text, stderr: output.stderr.text }
}

export function parseTap(text) {
  const events = Parser.parse(text, { strict: true, preserveWhitespace: true })
  const of = (list, type) => list.filter(([name]) => name === type).map(([, value]) => value)
  const read = (list) => ({
    points: of(list, 'assert'),
    children: of(list, 'child').map(read),
    comments: of(list, 'comment').join(''),
    extra: of(list, 'extra'),
    final: of(list, 'complete')[0],
  })
  return read(events)
}

export const tap = async (results, options) => parseTap((await report(results, options)).stdout)
export const terminal = async (results, options) =>
  (await report(results, { reporter: 'terminal', ...options })).stdout
export const occurrences = (text, part) => text.split(part).length - 1
