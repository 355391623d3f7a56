/** The options that the preprocessor wants for each line of C; nothing for a line that wants one to be off. */
export function guardsOf(lines: string[]): (string[] | undefined)[] {
  const open: (string[] | undefined)[] = []
  let continued = ''
  return lines.map((line) => {
    const text = continued + line
    continued = /^\s*#.*\\$/.test(text) ? text.slice(0, -1) : ''
    const [, directive = '', condition = ''] = (!continued && /^\s*#\s*(\w+)(.*)/.exec(text)) || []
    if (directive.startsWith('if'))
      open.push(wantedBy(directive === 'ifndef' ? `!${condition.trim()}` : condition))
    else if (directive === 'elif') open.splice(-1, 1, wantedBy(condition))
    else if (directive === 'else') open.splice(-1, 1, open.at(-1)?.length ? undefined : [])
    else if (directive === 'endif') open.pop()
    return open.includes(undefined) ? undefined : (open.flat() as string[])
  })
}

// Of alternatives, the first.
function wantedBy(condition: string): string[] | undefined {
  const first = condition.replace(/\/\*.*/, '').split('||')[0]!
  const terms = first.split('&&').filter((term) => term.includes('CONFIG_'))
  const wanted = terms.flatMap((term) =>
    term.includes('!') ? [] : /CONFIG_(\w+?)(?:_MODULE)?\b/.exec(term)![1]!,
  )
  return terms.length > 0 && wanted.length === 0 ? undefined : wanted
}
