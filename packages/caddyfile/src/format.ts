import { locator, readToken, SPACE } from './syntax/lexer.js'

interface Piece {
  kind: 'word' | 'comment' | '{' | '}'
  /** As written, with its quotes. */
  text: string
  /** The line breaks between it and the piece before. */
  breaks: number
  /** A backslash joins its line to the one above. */
  continued: boolean
}

function scan(source: string, file: string): Piece[] {
  // A variable is one piece of its word, whatever its default holds.
  const masked = source.replace(/\{\$[^}]*\}/g, (variable) => 'x'.repeat(variable.length))
  const locate = locator(file, source)
  const pieces: Piece[] = []
  let breaks = 0
  let continued = false
  for (let at = 0; at < masked.length; ) {
    const char = masked[at] as string
    if (SPACE.test(char)) {
      if (char === '\n') breaks++
      at++
      continue
    }
    const lineEnd = char === '#' ? masked.indexOf('\n', at) : 0
    const read = char === '#' ? undefined : readToken(masked, at, () => locate(at, 1))
    const end = read?.end ?? (lineEnd < 0 ? masked.length : lineEnd)
    const text = source.slice(at, end)
    const kind = !read ? 'comment' : text === '{' || text === '}' ? text : 'word'
    pieces.push({ kind, text, breaks, continued: continued && breaks === 1 })
    continued = read ? (read.continues ?? false) : continued && breaks === 0
    breaks = 0
    at = end
  }
  return pieces
}

/**
 * Lays a Caddyfile out as `caddy fmt` does: tabs, single spaces, and at most one empty line in a row.
 * Comments, quoted text, heredocs and `{$VARIABLES}` stay as they are.
 * It throws a `ConfigError` for a quote or heredoc with no end.
 */
export function formatCaddyfile(text: string, file = 'Caddyfile'): string {
  let output = ''
  let depth = 0
  let previous: Piece | undefined
  let firstWord = ''
  for (const piece of scan(text.replace(/^\ufeff/, '').replace(/\r+\n/g, '\n'), file)) {
    const { kind } = piece
    let breaks = Math.min(piece.breaks, 2)
    if (kind === '}') depth = Math.max(0, depth - 1)
    if (kind === '{' && previous?.kind === 'word' && firstWord !== 'import') breaks = 0
    else if (kind === '}' && !piece.continued) breaks = 1
    else if (previous?.kind === '{') breaks = 1
    else if (previous?.kind === '}' && breaks === 0) breaks = depth === 0 ? 2 : 1
    // One line break after a backslash would join two lines that are apart.
    if (previous?.kind === 'word' && previous.text.endsWith('\\')) breaks = Math.min(piece.breaks, 2)
    // And one after `<<WORD` would start a heredoc.
    if (breaks > 0 && previous?.kind === 'word' && /^<<\S*$/.test(previous.text)) output += ' '
    if (previous) output += breaks === 0 ? ' ' : '\n'.repeat(breaks) + '\t'.repeat(depth + Number(piece.continued))
    if (!previous || (breaks > 0 && !piece.continued)) firstWord = piece.text
    output += piece.text
    if (kind === '{') depth++
    previous = piece
  }
  return previous?.kind === 'word' && /^<<\S*$/.test(previous.text) ? `${output} \n` : `${output}\n`
}
