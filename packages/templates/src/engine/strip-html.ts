/** Drops tags and keeps text and entities. It makes excerpts; it is no sanitizer. */
export function stripHtml(html: string): string {
  let text = ''
  let from = 0
  let depth = 0
  let quote = ''
  for (const { 0: char, index } of html.matchAll(/[<>"']/g)) {
    if (quote) {
      if (char === quote) quote = ''
    } else if (char === '<') {
      if (depth++ === 0) text += html.slice(from, index)
    } else if (depth > 0) {
      if (char !== '>') quote = char
      else if (--depth === 0) from = index + 1
    }
  }
  return depth > 0 ? text : text + html.slice(from)
}
