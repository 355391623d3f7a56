// Somebody with no privileges and an empty home: `nobody` where the tests run as root, else whoever runs them.
import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import { copyCheckout } from './checkout.js'
import { cleanEnv, project, root } from './cli.js'

const NOBODY = 65534
const isRoot = process.getuid() === 0
const dropping = isRoot ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'] : []

/** Gives the `home`, `adopt()` to hand over what was put there, and `run(dir, command)`. */
export async function ordinaryUser(t) {
  const home = project(t)
  const setting = async (name) => (await execa('npm', ['config', 'get', name])).stdout
  const inherited = Object.entries(cleanEnv()).filter(([name]) => !/^(KMODRIG_|XDG_)/.test(name))
  const env = {
    ...Object.fromEntries(inherited),
    HOME: home,
    PATH: `${await reachableNode(home)}:/usr/local/bin:/usr/bin:/bin`,
    npm_config_registry: await setting('registry'),
    npm_config_cache: isRoot ? copyNpmCache(await setting('cache'), home) : await setting('cache'),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
  }
  return {
    home,
    adopt: () => isRoot && execa('chown', ['-hR', `${NOBODY}:${NOBODY}`, home]),
    run: (cwd, command) => start(command, { cwd, env, extendEnv: false, all: true }),
  }
}

/** Such a user's copy of the project, and a way to run its command line and get the JSON results. */
export async function usersCheckout(t) {
  const user = await ordinaryUser(t)
  const dir = await copyCheckout(`${user.home}/kmodrig`)
  await user.adopt()

  async function kmodrig(t, line, status = 0) {
    const { exitCode, all } = await user.run(dir, [
      'node',
      'dist/cli.js',
      ...line.split(' '),
      '--json',
      'results.json',
    ])
    t.equal(exitCode, status, line, { all })
    t.comment(all.split('\n').findLast((row) => /^# \d+ /.test(row)))
    return { all, results: JSON.parse(fs.readFileSync(`${dir}/results.json`, 'utf8')).results }
  }
  return { dir, kmodrig }
}

function start(command, options = {}) {
  const [program, ...args] = [...dropping, ...command]
  return execa(program, args, { reject: false, ...options })
}

/** The directory of node and npm. Those that a version manager put under root's home are copied. */
async function reachableNode(home) {
  const bin = path.dirname(process.execPath)
  if (!(await start(['test', '-x', process.execPath])).failed) return bin
  fs.cpSync(path.dirname(bin), path.join(home, 'node'), { recursive: true, verbatimSymlinks: true })
  return path.join(home, 'node/bin')
}

/** A cache with the packages of the lock file, which npm finds by their hashes. */
function copyNpmCache(cache, home) {
  const { packages } = JSON.parse(fs.readFileSync(path.join(root, 'package-lock.json'), 'utf8'))
  for (const { integrity = '' } of Object.values(packages)) {
    const [algorithm, hash = ''] = integrity.split('-')
    const hex = Buffer.from(hash, 'base64').toString('hex')
    const file = path.join('_cacache/content-v2', algorithm, hex.slice(0, 2), hex.slice(2, 4), hex.slice(4))
    if (hex && fs.existsSync(path.join(cache, file))) {
      fs.cpSync(path.join(cache, file), path.join(home, '.npm', file))
    }
  }
  return path.join(home, '.npm')
}
