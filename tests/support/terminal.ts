// A real terminal to type into and read: a tmux server of the test's own, with a plain shell in it.
import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import { shellQuote, tethered } from '../../harness/host/process.js'
import { waitUntil } from '../../harness/host/wait.js'
import { cleanEnv, cli, project } from './cli.js'

// Only a failing test waits this long.
const PATIENCE_MS = 300_000

export async function openTerminal(t, dir) {
  const home = project(t)
  const socket = path.join(home, 'socket')
  const own = ['-S', socket, '-f', '/dev/null', '-u']
  const env = cleanEnv({ PS1: 'host$ ', LANG: 'C.UTF-8', TMUX: undefined, ENV: undefined })
  const options = { env, extendEnv: false, stdin: 'ignore' }
  // In the foreground, so that it dies with the test however that ends.
  const server = execa(...tethered('tmux', [...own, '-D'], 'TERM'), { ...options, reject: false })
  t.teardown(() => server.kill())
  const tmux = async (...args) => (await execa('tmux', [...own, '-N', ...args], options)).stdout
  const ask = (format) => tmux('display-message', '-p', format)
  await waitUntil(
    () =>
      tmux('list-sessions').then(
        () => true,
        () => false,
      ),
    PATIENCE_MS,
  )
  await tmux('new-session', '-d', '-x', '100', '-y', '30', '-c', dir, '/bin/sh', '-i')

  const text = () => tmux('capture-pane', '-p', '-J', '-S', '-')
  const terminal = {
    ask,
    text,
    press: (key) => tmux('send-keys', key),
    type: (line) => tmux('send-keys', '-l', `${line}\r`),
    resize: (columns, rows) => tmux('resize-window', '-x', `${columns}`, '-y', `${rows}`),
    settings: async () => (await execa('stty', ['-g', '-F', await ask('#{pane_tty}')])).stdout,
    /** Waits for a match in all that has been shown, and gives that text. */
    async see(pattern) {
      const found = await waitUntil(
        async () => (await text()).replace(/ +$/gm, '').match(pattern),
        PATIENCE_MS,
      )
      if (found) return found.input.trimEnd()
      throw new Error(`the terminal never showed ${pattern}:\n${await text()}`)
    },
    /** Forgets what has been shown. */
    clear: () => tmux('send-keys', '-R', ';', 'clear-history'),
    /** Starts `kmodrig ARGS` on a clear screen. Its exit status is shown as `status N`. */
    async kmodrig(args) {
      const command = [process.execPath, cli, ...args].map(shellQuote).join(' ')
      fs.writeFileSync(path.join(home, 'start'), `echo $$ >${shellQuote(home)}/pid; exec ${command}`)
      await terminal.clear()
      await terminal.type(`sh ${shellQuote(home)}/start; echo status $?`)
    },
    signal: (name) => process.kill(Number(fs.readFileSync(path.join(home, 'pid'), 'utf8')), name),
  }
  await terminal.see(/host\$/)
  return terminal
}
