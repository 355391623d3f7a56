import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { kmodrig, project, root } from '../support/cli.js'
import { openTerminal } from '../support/terminal.js'

const counter = path.join(root, 'tests/fixtures/desk/counter')
const add = (amount) => `echo ${amount} > /sys/module/counter/parameters/add`
const PROMPT = /^guest:~#/m
const STATUS = /status \d+$/m

async function openShell(t, args = []) {
  const terminal = await openTerminal(t, project(t))
  const before = await terminal.settings()
  await terminal.kmodrig(['shell', ...args])
  await terminal.see(PROMPT)
  t.not(await terminal.settings(), before, 'the terminal is raw')
  const ended = async (status) => {
    const text = await terminal.see(STATUS)
    t.match(text, new RegExp(`status ${status}$`, 'm'))
    t.equal(await terminal.settings(), before, 'the terminal is as it was')
    t.equal(await terminal.ask('#{alternate_on} #{cursor_flag}'), '0 1', 'on its own screen, with a cursor')
    return text
  }
  return { ...terminal, ended }
}

t.test('a shell follows the window, takes Ctrl-C, and passes its status on', async (t) => {
  const terminal = await openShell(t, ['--module', counter])
  await terminal.type('insmod counter.ko && stty size')
  await terminal.see(/^30 100$/m)

  await terminal.type(`sh -c 'trap "stty size" WINCH; echo waiting; while sleep 0.2; do :; done'`)
  await terminal.see(/^waiting$/m)
  await terminal.resize(120, 40)
  await terminal.see(/^40 120$/m)
  await terminal.press('C-c')
  await terminal.see(/\^C\s*guest:~#/)
  await terminal.type('echo ended by $?')
  t.notMatch(await terminal.see(/^ended by 130$/m), 'every one counts', 'the log stays off the terminal')

  await terminal.type('sleep 1000 & exit 7')
  await terminal.ended(7)
})

t.test('a warning is shown as it happens, and a panic ends the shell', async (t) => {
  const terminal = await openShell(t, ['--module', counter])
  await terminal.type(`insmod counter.ko; ${add(13)}`)
  t.match(await terminal.see(/\[warning\][^]*25 \| WARN_ON/), /at counter_set \(.*counter\.c:25\)/)
  await terminal.type(
    `printf '\\033[?1049h\\033[?25l'; echo 1 > /proc/sys/kernel/panic_on_oops; echo full-$?`,
  )
  await terminal.see(/^full-0$/m)
  await terminal.type(add(0))
  const text = await terminal.ended(1)
  t.match(text, /\[oops\][^]*at counter_set \(.*counter\.c:27\)/)
  t.equal(text.match(/\[warning\]/g).length, 1)
})

t.test('SIGTERM gives the terminal back', async (t) => {
  const terminal = await openShell(t)
  await terminal.type('vi')
  await terminal.see(/^- No file/m)
  terminal.signal('SIGTERM')
  await terminal.ended(143)
})

t.test('Ctrl-] leaves a shell that takes no keys', async (t) => {
  const terminal = await openShell(t)
  await terminal.type("trap '' INT; echo deaf; sleep 1000")
  await terminal.see(/^deaf$/m)
  await terminal.press('C-]')
  await terminal.ended(130)
})

t.test('piped input is a script', async (t) => {
  const run = (input) => kmodrig(project(t), ['shell', '--module', counter], { input })
  const script = await run('cd /tmp\npwd\necho oh >&2\nexit 5\n')
  t.same([script.stdout, script.exitCode], ['/tmp', 5])
  t.match(script.stderr, /^oh$/m)
  const faulty = await run(`insmod counter.ko\n${add(13)}\n`)
  t.match(faulty, { exitCode: 1, stderr: /at counter_set \(.*counter\.c:25\)/ })
})

t.test('--shell-on-failure', async (t) => {
  const dir = project(t, {
    'a.test.ts': `import { scenario } from 'kmodrig'
for (const name of ['first', 'second']) {
  scenario(name, async (t, vm) => {
    await vm.writeFile('/tmp/mark', \`from the \${name} one\\n\`)
    t.equal(1, 2, \`\${name} goes wrong\`)
  })
}`,
    'b.klog': `@module ${counter}
=== passes
% true
=== crashes
% echo from the transcript > /tmp/mark; insmod counter.ko; ${add(0)}
=== panics
% echo c > /proc/sysrq-trigger
`,
  })
  const terminal = await openTerminal(t, dir)
  const before = await terminal.settings()
  await terminal.kmodrig(['test', '--shell-on-failure'])
  const visits = [
    [/a\.test\.ts:5: first goes wrong/, 'from the first one', '30 100'],
    [/a\.test\.ts:5: second goes wrong/, 'from the second one', '30 100'],
    [/b\.klog:5: \[oops\][^]*counter\.c:27/, 'from the transcript', '30 100'],
  ]
  for (const [failure, mark, size] of visits) {
    await terminal.see(new RegExp(`${failure.source}[^]*^guest:~#`, 'm'))
    await terminal.type('cat /tmp/mark; stty size; echo typed by hand > /dev/kmsg')
    await terminal.see(new RegExp(`^${mark}\n${size}$`, 'm'))
    await terminal.type('exit')
  }
  const text = await terminal.see(STATUS)
  t.match(text, /FAIL panics[^]*There is no shell to open: the guest has stopped/)
  t.match(text, /^1 passed, 4 failed in .*\nstatus 1$/m)
  t.notMatch(text, /^\[\d+\] {2}\d+ passed/m, 'the live display leaves nothing behind')
  t.equal(await terminal.settings(), before)
  for (const name of fs.readdirSync(path.join(dir, 'kmodrig-results'))) {
    t.notMatch(fs.readFileSync(path.join(dir, 'kmodrig-results', name, 'log.txt'), 'utf8'), 'typed by hand')
  }

  t.match(await kmodrig(dir, ['test', '--shell-on-failure']), { exitCode: 2, stderr: /needs a terminal/ })
})
