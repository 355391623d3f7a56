// Raises the faults of modules/faults, and checks what is reported of them.
import fs from 'node:fs'
import path from 'node:path'
import { kmodrigTest, project, sample } from './cli.js'

export const faults = sample('faults')

/** The debug kernel is several times slower than the others, and a busy host multiplies that. */
export const PATIENT = ['--timeout', '200']

/** The line of a source file that ends in the comment "fault: NAME", as a frame gives it. */
export function marked(source, name) {
  const file = path.resolve(faults, source)
  const texts = fs.readFileSync(file, 'utf8').split('\n')
  const index = texts.findIndex((text) => text.endsWith(`/* fault: ${name} */`))
  if (index < 0) throw new Error(`${file} has no marker ${name}`)
  return { file, line: index + 1, text: texts[index] }
}

/** Runs `kmodrig test`, and gives the results with the paths in their failures made absolute again. */
export async function runProject(dir, args = []) {
  const run = await kmodrigTest(dir, args)
  const failures = run.list.flatMap((result) => result.failures)
  for (const place of failures.flatMap((failure) => [failure, ...(failure.frames ?? [])]))
    place.file &&= path.resolve(dir, place.file)
  return run
}

/** A fault that writing its name to the module's file in /proc raises. */
export const triggered = (module, name, kind, func, words) => ({
  name,
  command: `insmod ${module}.ko; echo ${name} > /proc/${module}`,
  kind,
  frame: { module, function: func, ...marked(`${module}.c`, name) },
  words,
})

/** A fault of lifetime.ko. The sleep never ends by itself. */
export const inLifetime = (name, kind, func, words, marker = name) => ({
  name,
  command: `insmod lifetime.ko fault=${name} && rmmod lifetime && sleep 1000`,
  kind,
  frame: { module: 'lifetime', function: func, ...marked('lifetime.c', marker) },
  words,
})

const NULL_POINTER = /^BUG: kernel NULL pointer dereference[^]*Call Trace:[^]*end trace/

export const crashes = [
  triggered('crash', 'oops', 'oops', 'crash_oops', NULL_POINTER),
  triggered('crash', 'bug', 'bug', 'crash_bug', /^-+\[ cut here \]-+\nkernel BUG at [^]*end trace/),
  triggered('crash', 'warning', 'warning', 'crash_warning', /\nthere is no buffer\nWARNING: [^]*\]---$/),
  triggered('crash', 'panic', 'panic', 'crash_panic', /^Kernel panic - not syncing: there is no way on\n/),
  triggered(
    'misuse',
    'sleep-under-lock',
    'atomic-sleep',
    'sleep_under_lock',
    /^BUG: scheduling while atomic/,
  ),
  inLifetime('init', 'oops', 'lifetime_init', NULL_POINTER),
  inLifetime('exit', 'oops', 'lifetime_exit', NULL_POINTER),
]

/** The debug kernel catches these earlier, and in other words. */
export const stockOnly = [
  triggered('misuse', 'red-zone', 'slab', 'red_zone', /Redzone overwritten[^]*\nFIX misuse: /),
  inLifetime('heap-timer', 'oops', 'lifetime_tick', /last unloaded: lifetime/),
  inLifetime('static-timer', 'oops', 'ticker', /last unloaded: lifetime/),
]

/** Runs each in a scenario that allows any output and any log, and gives the failures by name. */
export async function checkReports(t, cases, args = []) {
  const scenarios = cases.map(({ name, command }) => `=== ${name}\n% ${command}\n> ...\n...\n`)
  const dir = project(t, { 'faults.klog': `@module ${faults}\n@ignore .*\n${scenarios.join('')}` })
  const { exitCode, results, stdout } = await runProject(dir, args)
  t.equal(exitCode, 1)
  for (const { name, kind, frame, words } of cases) {
    const { outcome, failures } = results[name]
    t.has({ outcome, ...failures[0] }, { outcome: 'fail', kind: 'fault', fault: kind }, `${name} is ${kind}`)
    t.has(failures[0].frames?.[0], frame, `in ${frame.function}, at line ${frame.line}`)
    t.match(failures[0].detail, words, "with the kernel's report")
  }
  return { dir, results, stdout }
}

/** A scenario that hangs in stall.ko. Only the command that hangs gets a short deadline. */
export function hanging(name, cpus = 1) {
  return `
    scenario('${name} on ${cpus}', { modules: ['${faults}'], cpus: ${cpus} }, async (t, vm) => {
      await vm.insmod('stall')
      await vm.sh('taskset -p ${1 << (cpus - 1)} $$')
      await vm.run('echo ${name} > /proc/stall', { timeout: 2 }).catch(() => {})
    })`
}

export function checkHang(t, results, name, cpus = 1) {
  const [failure] = results[`${name} on ${cpus}`].failures
  const { file, line, text } = marked('stall.c', name)
  t.match(failure, { kind: 'timeout', message: 'did not finish within 2 s' }, `${name} ends at the deadline`)
  t.has(failure.frames?.[0], { file, line, text })
  t.equal(failure.detail.match(/^CPU \d was /gm).length, cpus, 'each CPU is accounted for')
  if (name === 'sleep') return t.match(failure.frames[0].stack, /^Task \d+ \(sh\)$/)
  t.equal(failure.frames[0].stack, `CPU ${cpus - 1}`)
  t.match(
    failure.detail,
    new RegExp(`^CPU ${cpus - 1} was at 0x\\w+, in stall_\\w+ \\(.*stall.c:${line}\\)$`, 'm'),
  )
}
