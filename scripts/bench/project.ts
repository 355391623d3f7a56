import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import { packageFile } from '../../harness/host/paths.js'
import { runTool } from '../../harness/host/process.js'
import type { Kernel } from '../../harness/kernel/kernel.js'
import { time } from './timing.js'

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

/** A user's project: a module, a second copy of it for bare kbuild, and transcripts of several sizes. */
export function writeProject(dir: string): void {
  for (const copy of ['module', 'bare']) {
    fs.cpSync(packageFile('modules/log-levels'), path.join(dir, copy), { recursive: true })
  }
  for (const count of [1, 21, 100, 1000]) {
    const scenarios = Array.from({ length: count }, (_, index) => `=== ${index}\n${SCENARIO}`)
    fs.writeFileSync(path.join(dir, `${count}.klog`), `@module module\n${scenarios.join('')}`)
  }
}

/** One whole `kmodrig test`, which must pass: its milliseconds, and the harness's peak memory in MB. */
export async function runTest(dir: string, count: number, jobs = 2): Promise<{ ms: number; mb: number }> {
  const args = [packageFile('dist/cli.js'), 'test', `${count}.klog`, '--jobs', String(jobs)]
  let mb = 0
  const ms = await time(async () => {
    const child = execa(process.execPath, args, { cwd: dir })
    const watch = setInterval(() => (mb = Math.max(mb, memoryOf(child.pid!, 'status', 'VmHWM'))), 500)
    await child.finally(() => clearInterval(watch))
  })
  return { ms, mb }
}

/** A field of a process's file in /proc, in MB. */
export function memoryOf(pid: number, file: string, field: string): number {
  const text = fs.existsSync(`/proc/${pid}`) ? fs.readFileSync(`/proc/${pid}/${file}`, 'utf8') : ''
  return (Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(text)?.[1] ?? 0) * 1024) / 1e6
}

/** A change that no cache has seen, and that reaches the built module. */
export function edit(dir: string, copy: 'module' | 'bare'): void {
  fs.appendFileSync(path.join(dir, copy, 'log-levels.c'), `MODULE_INFO(edit, "${Date.now()}");\n`)
}

export function bareKbuild(dir: string, { buildDir, makeVariables }: Kernel): Promise<string> {
  const variables = Object.entries(makeVariables).map(([name, value]) => `${name}=${value}`)
  return runTool('make', ['-C', buildDir, `M=${path.join(dir, 'bare')}`, ...variables, 'modules'])
}
