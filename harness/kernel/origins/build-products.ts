import fs from 'node:fs'
import path from 'node:path'
import type { Arch } from '../../host/arch.js'

export function builtRelease(out: string): string {
  return fs.readFileSync(path.join(out, 'include/config/kernel.release'), 'utf8').trim()
}

/** The modules that a kernel build has made, relative to it. */
export function builtModules(out: string): string[] {
  const order = path.join(out, 'modules.order')
  const lines = fs.existsSync(order) ? fs.readFileSync(order, 'utf8').split('\n') : []
  // From 6.2 on it lists objects.
  const names = lines.map((line) => line.replace(/\.o$/, '.ko'))
  return names.filter((name) => name.endsWith('.ko') && fs.existsSync(path.join(out, name)))
}

/** Lays a build's modules out in `target` as `make modules_install` would; `place` copies or links one. */
export function installModules(out: string, target: string, place: (from: string, to: string) => void): void {
  fs.mkdirSync(target, { recursive: true })
  const modules = builtModules(out)
  for (const name of modules) {
    fs.mkdirSync(path.dirname(path.join(target, 'kernel', name)), { recursive: true })
    place(path.join(out, name), path.join(target, 'kernel', name))
  }
  fs.writeFileSync(path.join(target, 'modules.order'), modules.map((name) => `kernel/${name}\n`).join(''))
  copyPresent(out, target, ['modules.builtin', 'modules.builtin.modinfo'])
}

/** Gathers in `target` the small part of a source tree and its build that module builds need. */
export function installHeaders(source: string, out: string, arch: Arch, target: string): void {
  const archDir = `arch/${arch.kbuild}`
  const shared = ['include', 'scripts', `${archDir}/include`]
  const makefiles = fs.readdirSync(path.join(source, archDir)).filter((name) => name.startsWith('Makefile'))
  copyPresent(source, target, [...shared, 'Makefile', ...makefiles.map((name) => `${archDir}/${name}`)])
  copyPresent(out, target, [...shared, '.config', 'Module.symvers', 'tools/objtool/objtool'])
}

export function copyPresent(from: string, to: string, names: string[]): void {
  const filter = (file: string): boolean => !/(\.o|\/\.[^/]+\.cmd|\/include-prefixes)$/.test(file)
  for (const name of names.filter((name) => fs.existsSync(path.join(from, name)))) {
    fs.cpSync(path.join(from, name), path.join(to, name), { recursive: true, verbatimSymlinks: true, filter })
  }
}
