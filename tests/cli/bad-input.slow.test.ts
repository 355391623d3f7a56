// A mistake gets a short message and the right exit status, and never a stack trace.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { kmodrig, project } from '../support/cli.js'
import { WIDE } from '../support/wide.js'

const fine = { 'a.klog': '% true\n' }
const config = (text) => ({ ...fine, 'kmodrig.config.json': text })
const broken = '#include <linux/module.h>\nint broken(void) { return missing; }\nMODULE_LICENSE("GPL");\n'

const cases = {
  'a missing module': [2, /a\.klog:1: nowhere does not exist/, { 'a.klog': '@module nowhere\n% true' }],
  'an unknown setting': [2, /a\.klog:2: .*@modul.*module/, { 'a.klog': '\n@modul x\n% true' }],
  'a bad regex': [2, /a\.klog:2: .*regular expression/i, { 'a.klog': '% true\nx {{(}}' }],
  'no command': [2, /a\.klog:1: .*has no command/, { 'a.klog': '=== empty' }],
  'no test': [2, /no test found/, {}],
  'a missing path': [2, /b\.klog: no such file/, fine, ['test', 'b.klog']],
  'no match': [2, /no scenario's title matches/, fine, ['test', '--grep', 'zebra']],
  'an unknown kernel': [2, /5\.99[^]*6\.1\b[^]*6\.12/, fine, ['test', '--kernel', '5.99']],
  'an unknown architecture': [2, /vax.*x86_64, arm64/, fine, ['test', '--arch', 'vax']],
  'an unknown flag': [2, /unknown option '--updat'/, fine, ['test', '--updat']],
  'a fragment for a stock kernel': [2, /need a debug kernel/, fine, ['test', '--kernel-config', 'a.klog']],
  'a bad shard': [2, /Expected I\/N/, fine, ['test', '--shard', '4/3']],
  'an unknown in-tree module': [2, /no_such_driver/, { 'a.klog': '@intree no_such_driver\n% true' }],
  'a config file that is not JSON': [
    2,
    /kmodrig\.config\.json:3: not valid JSON/,
    config('{\n"jobs": 1\n"cpus": 1}'),
  ],
  ...(WIDE && {
    'an unknown kernel to fetch, in the config file': [
      2,
      /5\.99/,
      config('{"kernels": ["5.99"]}'),
      ['kernel', 'fetch'],
    ],
  }),
  'an unknown config key': [
    2,
    /kmodrig\.config\.json: unknown option "kernel".*kernels/,
    config('{"kernel": "6.1"}'),
  ],
  'a wrong config value': [
    2,
    /kmodrig\.config\.json: timeout: expected seconds/,
    config('{"timeout": "long"}'),
  ],
  'an unknown option of scenario()': [
    2,
    /a\.test\.ts:2: unknown option .*did you mean modules/,
    { 'a.test.ts': "import { scenario } from 'kmodrig'\nscenario('a', { module: 'x' }, () => {})" },
  ],
  'an argument that QEMU refuses': [2, /-device nonsuch: /, { 'a.klog': '@qemu -device nonsuch\n% true' }],
  'a bad test behind a link': [
    2,
    /linked\/a\.klog:1/,
    { '.real/a.klog': '=== empty', linked: { link: '.real' }, loop: { link: '.' } },
  ],
  'a test file with no test': [2, /has no test/, { 'a.test.ts': "import 'kmodrig'" }],
  'a compile error': [
    1,
    /my driver\/bad\.c:2:\d+: error: .missing. undeclared/,
    { 'a.klog': '@module my driver/bad.c\n% true', 'my driver/bad.c': broken },
  ],
}

t.jobs = 2

for (const [name, [status, message, files, args = ['test']]] of Object.entries(cases)) {
  t.test(name, async (t) => {
    const { exitCode, all } = await kmodrig(project(t, files), args)
    t.equal(exitCode, status)
    t.match(all, message)
    t.notMatch(all, /^\s+at .*:\d+:\d+|internal error/m)
  })
}

t.test('a missing tool', async (t) => {
  const dir = project(t, fine)
  const bin = path.join(dir, '.bin')
  fs.mkdirSync(bin)
  for (const name of fs.readdirSync('/usr/bin').filter((name) => !/^qemu-|^busybox$/.test(name))) {
    fs.symlinkSync(`/usr/bin/${name}`, path.join(bin, name))
  }
  const env = { PATH: bin }
  t.match(await kmodrig(dir, ['test'], { env }), {
    exitCode: 3,
    stderr: /is not installed.*\n.*apt-get install/,
  })
  t.match(await kmodrig(dir, ['doctor'], { env }), {
    exitCode: 3,
    stderr: /apt-get install qemu-system-\S+ busybox$/,
  })
})

t.test('a QEMU that cannot run is a failure, not a skip', async (t) => {
  const dir = project(t, { ...fine, '.bin/qemu-system-x86_64': { link: '/bin/false' } })
  const { exitCode, stdout } = await kmodrig(dir, ['test'], {
    env: { PATH: `${dir}/.bin:${process.env.PATH}` },
  })
  t.equal(exitCode, 3)
  t.match(stdout, /^not ok 1[^]*QEMU exited during the boot/m)
})

t.test('the config file sets what every scenario starts from', async (t) => {
  const dir = project(t, {
    'kmodrig.config.json': JSON.stringify({
      tests: ['checks'],
      ignore: ['^chatty'],
      copy: [{ from: 'note', to: '/note' }],
    }),
    note: 'from the config\n',
    'checks/a.klog': '% echo chatty > /dev/kmsg; cat /note\n> from the config\n',
    'not-run.klog': '% false\n',
  })
  t.match(await kmodrig(path.join(dir, 'checks'), ['test']), { exitCode: 0, stdout: /^1\.\.1$/m })
})

t.test("kernel list marks the config file's kernels as the default", async (t) => {
  const dir = project(t, { 'other.json': '{"kernels": ["6.12"]}' })
  const { stdout } = await kmodrig(dir, ['kernel', 'list', '--config', 'other.json'])
  t.same(stdout.match(/\S+ \(default\)/g), ['6.12 (default)'])
})

t.test('every command has help with an example', async (t) => {
  const dir = project(t)
  const { stdout } = await kmodrig(dir, ['--help'])
  const commands = [
    ...stdout
      .split('Commands:')[1]
      .split('Example')[0]
      .matchAll(/^ {2}(?!help)(\w+)/gm),
  ]
  t.ok(commands.length >= 6)
  for (const [, name] of commands) {
    t.match(await kmodrig(dir, [name, '--help']), { exitCode: 0, stdout: /Examples?:\n +.*kmodrig / }, name)
  }
})
