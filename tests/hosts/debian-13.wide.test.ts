// The project on another host: Debian's stable release, with each of its QEMUs, on Node 24 and on its own Node.
import { execa } from 'execa'
import t from 'tap'
import { debianMirror } from '../../harness/kernel/apt/mirror.js'
import { copyCheckout } from '../support/checkout.js'
import { cleanEnv, project } from '../support/cli.js'

t.setTimeout(0)
t.test('set-up, the scenarios, check and the unit tests pass', async (t) => {
  const dir = project(t)
  await copyCheckout(`${dir}/kmodrig`)
  // No Debian release has Node 24. conda-forge's finds its libraries relative to itself, so it can be moved.
  const channel = ['--override-channels', '--channel', 'conda-forge']
  await execa('micromamba', ['create', '--yes', '--prefix', `${dir}/node24`, ...channel, 'nodejs=24'])

  const mirror = await debianMirror()
  const env = Object.fromEntries(
    Object.entries(cleanEnv()).filter(([name]) => !/^(KMODRIG_|XDG_)/.test(name)),
  )
  const { exitCode, all } = await execa(
    'mmdebstrap',
    [
      ...['--variant=apt', '--include=nodejs,ca-certificates', '--skip=cleanup'],
      '--customize-hook=copy-in kmodrig node24 /',
      // The /proc that mmdebstrap mounts is read-only, which rules rewinding out.
      '--customize-hook=unshare --pid --fork --mount-proc="$1/proc" chroot "$1" sh /kmodrig/tests/hosts/debian-13.sh',
      ...[
        'stable',
        '/dev/null',
        ...['stable', 'stable-backports'].map((suite) => `deb ${mirror} ${suite} main`),
      ],
    ],
    { cwd: dir, env, extendEnv: false, all: true, reject: false },
  )
  t.equal(exitCode, 0, 'exit status', {
    all: all.replace(/^(ok|Get:|Unpacking|Setting|Selecting|Preparing).*\n/gm, ''),
  })
  for (const line of all.match(/^(host: |# \d+ passed|# Linux).*/gm)) t.comment(line)
  t.match(all, /^host: Debian 1[3-9].*, Node v24\..*version 1\d\./m)
  t.match(all, /^host: Debian 1[3-9].*, Node v2\d\..*version 1[1-9]\./m)
  t.notMatch(all, 'will boot cold')
})
