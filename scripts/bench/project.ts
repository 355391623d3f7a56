import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import { packageFile } from '../../harness/host/paths.js'
import { runTool } from '../../harness/host/process.js'
import { readText } from '../../harness/kbuild/file-kinds.js'
import type { Kernel } from '../../harness/kernel/kernel.js'
import { time } from './timing.js'

export const CLI = packageFile('dist/cli.js')

export const EMIT = 'echo pr > /sys/module/log_levels/parameters/emit'
export const EMITTED = ['emerg', 'alert', 'crit', 'err', 'warn', 'notice', 'info', 'debug']
  .map((name, level) => `<${level}> log_levels: pr_${name}`)
  .join('\n')

// The baseline's commands. Its dmesg is the log check that follows each of these.
const SCENARIO = `% insmod log-levels.ko
<6> log_levels: loaded
% ${EMIT}
${EMITTED}
% rmmod log_levels
<6> log_levels: unloaded
`

const DEVICES = { pci: 'pci 1234:5678', usb: 'usb 1234:5678' }

/** A user's project: a module, a second copy of it for bare kbuild, and transcripts of several sizes. */
export function writeProject(dir: string): void {
  for (const copy of ['module', 'bare']) {
    fs.cpSync(packageFile('modules/log-levels'), path.join(dir, copy), { recursive: true })
  }
  for (const count of [1, 21, 100, 1000]) {
    const scenarios = Array.from({ length: count }, (_, index) => `=== ${index}\n${SCENARIO}`)
    fs.writeFileSync(path.join(dir, `${count}.klog`), `@module module\n${scenarios.join('')}`)
    for (const [name, line] of Object.entries(DEVICES))
      fs.writeFileSync(
        path.join(dir, `${count}${name}.klog`),
        `@module module\n@device ${line}\n${scenarios.join('')}`,
      )
  }
}

export interface RunOptions {
  jobs?: number
  kernel?: string
  rewind?: boolean
  /** Each scenario has one made up. */
  device?: keyof typeof DEVICES
  /** Sample the memory too, which slows the run. */
  weigh?: boolean
}

/** One whole `kmodrig test`, which must pass: its milliseconds, and the most MB that it and its guests held. */
export async function runTest(
  dir: string,
  count: number,
  options: RunOptions = {},
): Promise<{ ms: number; mb: number }> {
  const { jobs = 2, kernel, rewind = true, weigh, device = '' } = options
  const args = [
    CLI,
    'test',
    `${count}${device}.klog`,
    '--jobs',
    String(jobs),
    ...(kernel ? ['--kernel', kernel] : []),
  ]
  let mb = 0
  const ms = await time(async () => {
    const child = execa(process.execPath, args, { cwd: dir, env: { KMODRIG_REWIND: rewind ? 'on' : 'off' } })
    const watch = weigh ? setInterval(() => (mb = Math.max(mb, memoryOf(child.pid!))), 200) : undefined
    await child.finally(() => clearInterval(watch))
  })
  return { ms, mb }
}

/** Starts `kmodrig test --watch`, and waits for its first run. `verdict` waits for the next, which must pass. */
export async function startWatch(dir: string): Promise<{ verdict: () => Promise<void>; stop: () => void }> {
  const child = execa(process.execPath, [CLI, 'test', '1.klog', '--watch'], { cwd: dir, reject: false })
  const lines = child[Symbol.asyncIterator]()
  const verdict = async (): Promise<void> => {
    for (let line = ''; !line.startsWith('# 1 passed');) {
      const { done, value } = await lines.next()
      if (done || (line = value).startsWith('not ok')) throw new Error('the watched run did not pass')
    }
  }
  await verdict()
  return { verdict, stop: () => void child.kill() }
}

// The anonymous memory of a process and its children: all but the snapshot and the programs, which are shared files.
function memoryOf(pid: number): number {
  const read = (file: string): string => readText(`/proc/${pid}/${file}`)
  const children = read(`task/${pid}/children`).match(/\d+/g) ?? []
  const own = (Number(/^RssAnon:\s+(\d+)/m.exec(read('status'))?.[1] ?? 0) * 1024) / 1e6
  return children.reduce((sum, child) => sum + memoryOf(Number(child)), own)
}

/** A change that no cache has seen, and that reaches the built module. */
export function edit(dir: string, copy: 'module' | 'bare'): void {
  fs.appendFileSync(path.join(dir, copy, 'log-levels.c'), `MODULE_INFO(edit, "${Date.now()}");\n`)
}

export function bareKbuild(dir: string, { buildDir, makeVariables }: Kernel): Promise<string> {
  const variables = Object.entries(makeVariables).map(([name, value]) => `${name}=${value}`)
  return runTool('make', ['-C', buildDir, `M=${path.join(dir, 'bare')}`, ...variables, 'modules'])
}
