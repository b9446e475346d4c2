import { ConfigError } from '@caddis/core'
import { CONFIG_LIMITS } from '@caddis/core/host'
import { syntaxError, type Token } from './lexer.js'
import { type Block, Line } from './line.js'

export const isBare = (token: Token | undefined, text: string) => token?.text === text && !token.quote

export function tooDeep(position: Token): ConfigError {
  const reason = `the config passes the limit of ${CONFIG_LIMITS.nesting} levels of nesting`
  return new ConfigError(reason, { code: 'limit', position })
}

/** Groups tokens into lines and blocks. A `{` at the start of a line gives a line with no tokens. */
export function parseLines(tokens: readonly Token[]): Line[] {
  const top: Line[] = []
  const open: (Block & { lines: Line[] })[] = []
  /** The first block whose closing brace is indented unlike its opening line: the likely place of a missing one. */
  let suspect: Token | undefined
  let words: Token[] = []
  const endLine = (body?: Block) => {
    if (words.length > 0 || body) (open.at(-1)?.lines ?? top).push(new Line(words, body))
    words = []
  }
  const heads: Token[] = []
  for (const [i, token] of tokens.entries()) {
    if (token.startsLine) endLine()
    if (isBare(token, '{')) {
      if (open.length >= CONFIG_LIMITS.nesting) throw tooDeep(token)
      const body = { open: token, lines: [], crowded: tokens[i + 1]?.startsLine === false ? token : undefined }
      heads.push(words[0] ?? token)
      endLine(body)
      open.push(body)
    } else if (isBare(token, '}')) {
      // Caddy closes an inner block at such a brace, and hands it to the line as an argument too.
      const argument = words.length > 0 && open.length > 1 && !open.at(-1)?.crowded
      if (argument) words.push(token)
      const crowded = words.length > 0 && !argument
      endLine()
      const body = open.pop()
      const head = heads.pop()
      if (!body) throw strayBrace(token, tokens)
      if (crowded) body.crowded = token
      if (token.startsLine && token.column < (head?.column ?? 0)) suspect ??= body.open
    } else words.push(token)
  }
  endLine()
  const unclosed = open.at(-1)?.open
  if (unclosed)
    throw syntaxError('a closing brace is missing', suspect ?? unclosed, 'The block that opens here needs a }.')
  return top
}

function strayBrace(brace: Token, tokens: readonly Token[]): ConfigError {
  const glued = tokens.find((token) => !token.quote && token.text.length > 1 && token.text.endsWith('{'))
  return glued && glued.line <= brace.line
    ? syntaxError(`"${glued.text}" needs a space before its brace`, glued)
    : syntaxError('this brace closes no block', brace, 'An opening brace is missing above, or this one is extra.')
}

/** Refuses braces that stand where they cannot inside a site. */
export function checkBraces(lines: readonly Line[]): void {
  for (const { tokens, body } of lines) {
    const last = tokens.at(-1)
    if (body && !last) throw syntaxError('this block has no name', body.open, 'Put the { at the end of the line above.')
    if (body?.crowded) throw crowdedBrace(body.crowded)
    if (last && isBare(last, '{}')) {
      throw syntaxError('a line cannot end in {}', last, 'Remove it, or for the text itself write "{}".')
    }
    if (body) checkBraces(body.lines)
  }
}

export function crowdedBrace(brace: Token): ConfigError {
  const reason = brace.text === '{' ? 'an opening brace must end its line' : 'a closing brace must start its line'
  return syntaxError(reason, brace, 'Put the content of the block on lines of its own.')
}
