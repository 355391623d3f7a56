import { printable } from './text.js'

/** HTML or XML in which all text has been escaped. */
export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | number | false | undefined | Content[]

type Attributes = Record<string, string | number | false | undefined>

/** The only way for text into a page or an XML file, so that none can miss its escaping. */
export function element(name: string, attributes: Attributes, ...content: Content[]): Markup {
  return new Markup(`${openTag(name, attributes).source}${render(content)}</${name}>`)
}

export function openTag(name: string, attributes: Attributes): Markup {
  const pairs = Object.entries(attributes).map(([key, value]) =>
    value === undefined || value === false
      ? ''
      : ` ${key}="${escape(String(value)).replaceAll('"', '&quot;')}"`,
  )
  return new Markup(`<${name}${pairs.join('')}>`)
}

export function render(content: Content): string {
  if (content === undefined || content === false) return ''
  if (Array.isArray(content)) return content.map(render).join('')
  return content instanceof Markup ? content.source : String(content).replace(/[^\n]+/g, escape)
}

function escape(line: string): string {
  return printable(line).replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
}
