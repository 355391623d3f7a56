// The KVM path, on a machine that has none: kmodrig runs in one of its own guests.
import path from 'node:path'
import t from 'tap'
import { cacheRoot } from '../../harness/host/cache.js'
import { shellQuote } from '../../harness/host/process.js'
import { cli, kmodrig, project, root, sample } from '../support/cli.js'
import { checkHang, hanging, marked } from '../support/faults.js'

t.setTimeout(0)
t.test('snapshots, the console rule, faults, a hang and check', async (t) => {
  const dir = project(t, {
    'hang.test.ts': `import { scenario } from 'kmodrig'\n${hanging('spin')}`,
    'oops.klog': `@module ${sample('faults')}\n% insmod crash.ko; echo oops > /proc/crash\n`,
  })
  const bundled = ['hello.klog', 'loglevel/console.klog', 'faults/oops.klog'].map(
    (name) => `${root}/tests/scenarios/${name}`,
  )
  const commands = [
    ['test', ...bundled, 'hang.test.ts', 'oops.klog'],
    ['check', sample('hello'), '--no-use'],
  ].map((args) => [...args, '--timeout', '300', '--jobs', '1'])
  // Here first, so that the nested runs find all built.
  for (const args of commands) await kmodrig(dir, args)

  const env = {
    PATH: process.env.PATH,
    HOME: process.env.HOME,
    KMODRIG_CACHE: cacheRoot(),
    KMODRIG_CACHE_SIZE: '1000G',
    KMODRIG_ACCEL: 'kvm',
  }
  const script = [
    `cd ${shellQuote(dir)}`,
    ...Object.entries(env).map(([name, value]) => `export ${name}=${shellQuote(value)}`),
    ...commands.flatMap((args) => [
      [process.execPath, cli, ...args, '--json', 'r.json'].map(shellQuote).join(' '),
      `printf 'results '; tr -d '\\n' <r.json; echo`,
    ]),
  ].join('\n')
  const { all } = await kmodrig(dir, [
    ...['run', '--memory', '4G', '--timeout', '3000'],
    ...[
      '--qemu',
      '-cpu max -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap',
    ],
    ...['kvm_amd', '9pnet_virtio', '9p', 'overlay'].flatMap((name) => ['--intree', name]),
    ...['--copy', `${import.meta.dirname}/nested-kvm.sh:/root/`, `sh nested-kvm.sh ${shellQuote(script)}`],
  ])
  const output = all.replace(/^results .*\n?/gm, '')
  t.equal(output.match(/^# Linux .* under KVM$/gm)?.length, 2, 'both run under KVM', { output })
  t.notMatch(output, 'will boot cold')
  for (const line of output.match(/^# \d+ passed.*/gm)) t.comment(line)

  const [tests, checks] = Array.from(all.matchAll(/^results (.*)/gm), ([, text]) => JSON.parse(text).results)
  for (const frame of tests.flatMap(({ failures }) => failures.flatMap(({ frames = [] }) => frames)))
    frame.file &&= path.resolve(dir, frame.file)
  const results = Object.fromEntries(tests.map((result) => [result.title, result]))
  const failed = tests.filter(({ outcome }) => outcome === 'fail').map(({ title }) => title)
  t.same(failed.sort(), ['oops', 'spin on 1'], 'all pass but the two that must not', { output })
  t.has(results.oops.failures[0], { fault: 'oops', frames: [marked('crash.c', 'oops')] })
  checkHang(t, results, 'spin')
  t.match(checks, [{ outcome: 'pass' }])
})
