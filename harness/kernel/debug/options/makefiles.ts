// Which options make kbuild build a file of the kernel's source.
import fs from 'node:fs'
import path from 'node:path'

interface Rule {
  /** `obj`, `lib`, or the composite object that the targets are part of. */
  list: string
  targets: string[]
  options: string[]
}

/** The options for an object or a directory, its own first; nothing where no makefile names it. */
export function optionsToBuild(source: string, target: string): string[] | undefined {
  for (let dir = path.dirname(target); ; dir = path.dirname(dir)) {
    const name = path.relative(dir, target) + (target.endsWith('.o') ? '' : '/')
    const rule = rulesOf(path.join(source, dir)).find(({ targets }) => targets.includes(name))
    if (rule) {
      const whole = path.join(dir, `${rule.list}.o`)
      const isPart = !['obj', 'lib'].includes(rule.list) && whole !== target
      const outer = (isPart && optionsToBuild(source, whole)) || (dir !== '.' && optionsToBuild(source, dir))
      return [...rule.options, ...(outer || [])]
    }
    if (dir === '.') return undefined
  }
}

function rulesOf(dir: string): Rule[] {
  const file = ['Kbuild', 'Makefile'].map((name) => path.join(dir, name)).find((name) => fs.existsSync(name))
  const lines = file ? fs.readFileSync(file, 'utf8').replaceAll('\\\n', ' ').split('\n') : []
  const open: string[][] = []
  return lines.flatMap((line) => {
    const [, set] =
      /^\s*(?:ifdef |ifeq ?\(\$\((?=\w+\), ?[ym]\))|ifneq ?\(\$\((?=\w+\), ?\)))CONFIG_(\w+)/.exec(line) ?? []
    if (/^\s*if(n?def|n?eq)\b/.test(line)) open.push(set ? [set] : [])
    else if (/^\s*else\b/.test(line)) open.splice(-1, 1, [])
    else if (/^\s*endif\b/.test(line)) open.pop()
    const [, list, suffix, targets] = /^\s*([\w-]+?)-(y|objs|\$[({].*[)}])\s*[:+]?=([^#]*)/.exec(line) ?? []
    if (!list) return []
    const own = Array.from(suffix!.matchAll(/CONFIG_(\w+)/g), ([, option]) => option!)
    return { list, targets: targets!.trim().split(/\s+/), options: [...own, ...open.flat()] }
  })
}
