// What would go wrong with a dkms.conf under the real dkms. shims/dkms-build finds it out.
import fs from 'node:fs'
import path from 'node:path'
import { readText } from './file-kinds.js'

export interface DkmsProblem {
  file: string
  line: number
  message: string
}

/** Each line of the note is the name of a variable of dkms.conf, and then the problem. */
export function readDkmsProblems(work: string, dir: string): DkmsProblem[] {
  const note = path.join(work, 'dkms-problems')
  if (!fs.existsSync(note)) return []
  const file = path.join(dir, 'dkms.conf')
  const lines = readText(file).split('\n')
  return Array.from(readText(note).matchAll(/^(\S+) (.*)$/gm), ([, variable, message]) => {
    const names = [variable!, variable!.replace(/\[.*/, '')]
    const [line = 0] = names.flatMap(
      (name) => lines.findIndex((text) => text.trimStart().startsWith(`${name}=`)) + 1 || [],
    )
    return { file, line, message: message! }
  })
}
