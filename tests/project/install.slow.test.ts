import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { cleanEnv, root, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { ordinaryUser } from '../support/ordinary-user.js'
import { WIDE, wideTest } from '../support/wide.js'

const user = await ordinaryUser(t)
const inHome = (...parts) => path.join(user.home, ...parts)

async function succeeds(t, dir, command) {
  const { exitCode, all } = await user.run(dir, command)
  t.equal(exitCode, 0, command.join(' '), { output: all })
  return all
}

async function emptyDirectory(name) {
  fs.mkdirSync(inHome(name))
  await user.adopt()
  return inHome(name)
}

async function runsBothForms(t, dir, kmodrig) {
  await succeeds(t, dir, [kmodrig, 'new', 'greeter'])
  fs.cpSync(path.join(root, 'tests/fixtures/installed'), dir, { recursive: true })
  const output = await succeeds(t, dir, [kmodrig, 'test'])
  t.match(output, /^ok \d+ - .*greets whoever it is told to/m)
  t.match(output, /^ok \d+ - .*greets from TypeScript/m)
}

// This user's cache is empty, so a check first has to build and boot all that it needs.
async function checksSamples(t, kmodrig) {
  const dir = inHome('samples')
  for (const part of ['modules/pcd', 'modules/vault', 'tests/scenarios/pcd'])
    fs.cpSync(path.join(root, part), path.join(dir, part), { recursive: true })
  await user.adopt()
  t.match(await succeeds(t, dir, [kmodrig, 'test', 'tests/scenarios/pcd']), /^# \d+ passed in/m)
  const flags = '-p mistake=magic -p rounds=8 --skip ^/proc --no-sweep --no-races --cycles 2'.split(' ')
  t.match(await user.run(dir, [kmodrig, 'check', 'modules/vault', ...flags]), {
    exitCode: 1,
    stdout: new RegExp(
      `^# found: \\S+vault\\.c:${marked(`${sample('vault')}/vault.c`, 'magic').line}: `,
      'm',
    ),
  })
}

// The checkout's compiler, which takes types from the project alone.
async function hasTypes(t, dir) {
  const flags = '--noEmit --strict --target es2022 --module preserve'.split(' ')
  const files = ['greets.test.ts', 'wrong-calls.ts']
  const { stdout } = await execa(path.join(root, 'node_modules/.bin/tsc'), [...flags, ...files], {
    cwd: dir,
    env: cleanEnv(),
    extendEnv: false,
    reject: false,
  })
  // tap's own declarations have errors, which an editor does not show.
  const errors = stdout.match(/^(?!node_modules\/(?!kmodrig\/)).*error TS.*/gm) ?? []
  t.same(
    errors.map((line) => line.split(',')[0]),
    ['wrong-calls.ts(3', 'wrong-calls.ts(5', 'wrong-calls.ts(6'],
    'the wrong calls are flagged, and nothing else is',
    { stdout },
  )
}

t.test('the user is not root, and starts with no cache', async (t) => {
  await user.adopt()
  t.match((await user.run(user.home, ['id', '-u'])).stdout, /^[1-9]/)
  t.notOk(fs.existsSync(inHome('.cache')))
})

wideTest('from a tarball, installed globally, in a directory with no package.json', async (t) => {
  await execa('npm', ['pack', '--pack-destination', user.home], {
    cwd: root,
    env: cleanEnv(),
    extendEnv: false,
  })
  const tarball = fs.readdirSync(user.home).find((name) => name.endsWith('.tgz'))
  const dir = await emptyDirectory('plain')
  await succeeds(t, dir, ['npm', 'install', '--global', '--prefix', inHome('global'), inHome(tarball)])
  await runsBothForms(t, dir, inHome('global/bin/kmodrig'))
  await checksSamples(t, inHome('global/bin/kmodrig'))
  t.notOk(fs.existsSync(path.join(dir, 'node_modules')))
  t.ok(fs.existsSync(inHome('global/lib/node_modules/kmodrig/dist/types/index.d.ts')))
})

t.test('from a git URL, into an empty directory', async (t) => {
  // The work tree as it stands, committed or not.
  const listing = await execa('git', ['ls-files', '-z', '-co', '--exclude-standard'], { cwd: root })
  for (const file of listing.stdout.split('\0').filter(Boolean)) {
    if (!fs.lstatSync(path.join(root, file), { throwIfNoEntry: false })) continue
    fs.cpSync(path.join(root, file), inHome('repository', file), { verbatimSymlinks: true })
  }
  const dir = await emptyDirectory('project')
  const commit =
    'git init -q && git add . && git -c user.name=test -c user.email=test@localhost commit -qm test'
  await succeeds(t, inHome('repository'), ['sh', '-c', commit])
  fs.writeFileSync(path.join(dir, '.npmrc'), 'allow-git=root\n')
  await succeeds(t, dir, ['npm', 'install', '--prefix', '.', `git+file://${inHome('repository')}`])

  await runsBothForms(t, dir, 'node_modules/.bin/kmodrig')
  t.ok(fs.existsSync(inHome('.cache/kmodrig')), 'the kernel went into a cache of the user')
  if (WIDE) await checksSamples(t, path.join(dir, 'node_modules/.bin/kmodrig'))
  await hasTypes(t, dir)

  const passed = /^ *ok 1 - greets from TypeScript/m
  t.match(await succeeds(t, dir, ['node', '--import', 'tsx', 'greets.test.ts']), passed)
  t.match(
    await succeeds(t, dir, ['node', '--test', '--test-reporter=tap', 'other-runner.mjs']),
    /^# pass 1$/m,
  )

  for (const type of ['commonjs', 'module']) {
    await succeeds(t, dir, ['npm', 'pkg', 'set', `type=${type}`])
    await succeeds(t, dir, ['node_modules/.bin/kmodrig', 'test', 'greets.test.ts'])
  }
  // Only in an ES module package does tap's own loader find visitor.ts as visitor.js.
  const tap = ['node_modules/.bin/tap', '--disable-coverage', '--allow-empty-coverage', '--timeout=600']
  t.match(await succeeds(t, dir, [...tap, 'greets.test.ts']), passed)
})
