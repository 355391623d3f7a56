import type { BuiltModule } from '../kbuild/types.js'
import { elfOf } from './relocations.js'

const CONVERSION = /%[-+ #0]*[\d*.]*[hlLzt]*(?:p\w*|[a-z%])/i
// Less than this would match what anybody prints.
const FEWEST_LETTERS = 4

/** The module's string constants. */
export function stringsOf(module: BuiltModule): string[] {
  return elfOf(module)
    .sections.filter(({ name }) => name.startsWith('.rodata.str'))
    .flatMap(({ data }) => data.toString('latin1').split('\0'))
}

/** Whether a line of the log could have come from one of these formats. */
export function isPrintedBy(formats: string[], line: string): boolean {
  return formats.some((format) => {
    // A name or a keyword is no message.
    const message = /^\x01.|\n$| /.test(format) ? format.replace(/^\x01./, '') : ''
    return message.split('\n').some((row) => {
      const parts = row.split(CONVERSION)
      let at = 0
      const inOrder = (part: string): boolean => {
        const found = line.indexOf(part, at)
        at = found + part.length
        return found >= 0
      }
      const letters = parts.join('').replace(/\W/g, '').length
      return letters >= FEWEST_LETTERS && parts.every(inOrder) && line.endsWith(parts.at(-1)!)
    })
  })
}
