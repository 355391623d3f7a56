import fs from 'node:fs'
import { execa } from 'execa'
import { cleanEnv, cli } from './cli.js'

export const DISK_FULL = { exitCode: 3, all: /disk is full/ }

/** Runs kmodrig with a small file system on `folder`. It is mounted in a namespace of its own, and goes with it. */
export function onSmallDisk(folder, size, args, { cwd, env, filled = false }) {
  fs.mkdirSync(folder, { recursive: true })
  const fill = filled ? 'echo >"$0/filler";' : ''
  const script = `mount -t tmpfs -o size=${size} none "$0" && { ${fill} exec "$@"; }`
  const [uid, gid] = [process.getuid(), process.getgid()]
  const unshare = ['--mount', ...(uid === 0 ? [] : ['--map-root-user'])]
  // An ordinary user is root for the mount alone. Otherwise apt would try to become a user of its own, and fail.
  const back = uid === 0 ? [] : ['unshare', `--map-user=${uid}`, `--map-group=${gid}`]
  const command = [...back, process.execPath, cli, ...args]
  const options = { cwd, env: cleanEnv(env), extendEnv: false, reject: false, all: true }
  return execa('unshare', [...unshare, 'sh', '-c', script, folder, ...command], options)
}
