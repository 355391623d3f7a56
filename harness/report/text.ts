// What a terminal would obey, what would end a line or reverse it, and what XML or YAML cannot hold.
const UNPRINTABLE = /(?!\t)[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\ufeff\ufffe\uffff]/gu

/** Text as one line that only shows, and does nothing: the rest is spelled `\xNN` or `\uNNNN`. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0)
    return code < 0x100
      ? `\\x${code.toString(16).padStart(2, '0')}`
      : `\\u${code.toString(16).padStart(4, '0')}`
  })
}

export function splitLines(text: string): string[] {
  return text.replace(/\r?\n$/, '').split(/\r?\n/)
}

export function printableLines(text: string): string[] {
  return splitLines(text).map(printable)
}

const WIDEST = 2000

/** At most `limit` printable lines from both ends of a text, and a note of anything that is left out. */
export function excerpt(text: string, limit: number, wholeIn?: string): string[] {
  const all = splitLines(text)
  const head = Math.ceil((limit * 2) / 3)
  const extra = all.length - limit
  const pointer = wholeIn ? `; see ${printable(wholeIn)}` : ''
  const show = (line: string): string =>
    line.length > WIDEST
      ? `${printable(line.slice(0, WIDEST))} [${count(line.length - WIDEST, 'character')} left out${pointer}]`
      : printable(line)
  if (extra <= 1) return all.map(show)
  const note = `[${count(extra, 'line')} left out${pointer}]`
  return [...all.slice(0, head).map(show), note, ...all.slice(head + extra).map(show)]
}

export function indent(lines: string[], width = 2): string[] {
  return lines.map((line) => line && ' '.repeat(width) + line)
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`
}

export function duration(ms: number): string {
  if (ms < 999.5) return `${Math.round(ms)} ms`
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)} s`
  const seconds = Math.round(ms / 1000)
  return `${Math.floor(seconds / 60)} min ${seconds % 60} s`
}
