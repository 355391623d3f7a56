import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { waitUntil } from '../../harness/host/wait.js'
import { kmodrig, project, root } from '../support/cli.js'
import { openTerminal } from '../support/terminal.js'
import { wideOnly } from '../support/wide.js'

const counter = path.join(root, 'tests/fixtures/desk/counter')
const add = (amount) => `echo ${amount} > /sys/module/counter/parameters/add`
const COMMAND = /^ {2}(gdb -q -x (\S+)\/attach\.py)$/m

/** Starts kmodrig, and waits for the command that it prints. */
async function start(t, dir, args, options) {
  const run = kmodrig(dir, args, options)
  t.teardown(() => run.kill())
  let said = ''
  run.stderr.on('data', (chunk) => (said += chunk))
  await waitUntil(() => COMMAND.test(said) || run.exitCode !== null, 600_000)
  const [, command, directory] = COMMAND.exec(said) ?? t.bailout(said)
  return { run, command, directory }
}

function gdb(command, steps) {
  const [program, ...args] = command.split(' ')
  const all = [...args, '-nx', '-batch', ...steps.flatMap((step) => ['-ex', step])]
  return execa(program, all, { all: true, reject: false })
}

for (const kernel of ['6.1', ...wideOnly('5.10', '6.12', 'latest')]) {
  t.test(`run --gdb stops in init and in a function, and follows a reload, on ${kernel}`, async (t) => {
    const tmp = path.join(project(t), 'long'.repeat(30))
    fs.mkdirSync(tmp)
    const script = `insmod counter.ko; ${add(5)}; rmmod counter; insmod counter.ko add=9; dmesg | grep total`
    const args = ['run', '--gdb', '--kernel', kernel, '--timeout', '120', '--module', counter, script]
    const { run, command, directory } = await start(t, project(t), args, { env: { TMPDIR: tmp } })
    t.equal(fs.statSync(directory).mode & 0o777, 0o700)

    const { all } = await gdb(command, [
      ...['tbreak counter_init', 'break counter_add', 'continue'],
      ...['continue', 'print counter_total', 'print counter_motto', 'set var counter_total = 1000', 'bt 2'],
      ...['continue', 'print counter_total', 'detach'],
    ])
    t.match(all, /breakpoint \d, counter_init \(\) at .*counter\.c:3\d/)
    t.match(all, /Breakpoint \d, counter_add \(amount=5\) at .*counter\.c:1\d\n1\d\t/)
    t.match(all, /#1 .* in counter_set /)
    t.match(all, /\$1 = 100\n\$2 = "every one counts"[^]*counter_add \(amount=9\)[^]*\$3 = 100\n/)
    t.match(await run, { exitCode: 0, stdout: /total 1005\n.*total 109$/ })
    t.notOk(fs.existsSync(directory))
  })
}

const forms = {
  'a.klog': `@module ${counter}
@timeout 8
% insmod counter.ko
counter: every one counts
% ${add(2)}
counter: total 102
`,
  'a.test.ts': `import { scenario } from 'kmodrig'
scenario('adds', { modules: ['${counter}'], timeout: 8 }, async (t, vm) => {
  await vm.insmod('counter')
  await vm.writeParam('counter', 'add', 2)
  t.same(await vm.log.take(), ['counter: every one counts', 'counter: total 102'])
})`,
}
for (const [name, text] of Object.entries(forms)) {
  t.test(`test --gdb waits for gdb, and no deadline runs at a breakpoint, in ${name}`, async (t) => {
    const { run, command, directory } = await start(t, project(t, { [name]: text }), ['test', '--gdb'])
    const { all } = await gdb(command, ['break counter_add', 'continue', 'shell sleep 9', 'detach'])
    t.match(all, 'counter_add (amount=2)')
    t.match(await run, { exitCode: 0, stdout: /^# 1 passed/m })
    t.notOk(fs.existsSync(directory))
  })
}

t.test('shell --gdb has the symbols of a module that was loaded before gdb came', async (t) => {
  const terminal = await openTerminal(t, project(t))
  await terminal.kmodrig(['shell', '--gdb', '--module', counter])
  const [, command, directory] = COMMAND.exec(await terminal.see(/^guest:~#/m))
  await terminal.type('insmod counter.ko add=1')
  await waitUntil(() => fs.readFileSync(path.join(directory, 'guest.json'), 'utf8').includes('.bss'), 300_000)

  const debugging = gdb(command, ['break counter_add', 'continue', 'print counter_calls', 'detach'])
  let said = ''
  debugging.all.on('data', (chunk) => (said += chunk))
  await waitUntil(() => said.includes('Breakpoint 1 at') || debugging.exitCode !== null, 300_000)
  await terminal.type(`${add(3)}; exit`)
  t.match((await debugging).all, /counter_add \(amount=3\)[^]*\$1 = 1\n/)
  await terminal.see(/status 0$/m)
})

for (const signal of ['SIGINT', 'SIGKILL']) {
  t.test(`the socket does not outlive ${signal}`, async (t) => {
    const { run, directory } = await start(t, project(t), ['run', '--gdb', 'true'])
    t.ok(fs.statSync(path.join(directory, 'socket')).isSocket())
    run.kill(signal)
    t.equal((await run).signal, signal)
    t.ok(await waitUntil(() => !fs.existsSync(directory), 60_000))
  })
}
