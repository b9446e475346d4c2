import { syntaxError, type Token } from '../syntax/lexer.js'
import type { Line } from '../syntax/line.js'
import { checkBraces, crowdedBrace } from '../syntax/parser.js'
import { expandShorthands } from '../syntax/shorthands.js'

/** The blocks of a Caddyfile. */
export interface TopLevel {
  options: readonly Line[]
  namedRoutes: Map<string, { line: Line; lines: Line[] }>
  sites: { addresses: Token[]; lines: Line[] }[]
}

function contentOf({ body }: Line): readonly Line[] {
  if (body?.crowded?.text === '}') throw crowdedBrace(body.crowded)
  checkBraces(body?.lines ?? [])
  return body?.lines ?? []
}

/** Sorts the top-level lines into blocks. With `onlySite`, they are the directives of a site at that address. */
export function readTopLevel(lines: readonly Line[], onlySite?: Token): TopLevel {
  const top: TopLevel = { options: [], namedRoutes: new Map(), sites: [] }
  /** The lines of a site without braces, which takes the rest of the file. */
  let braceless: Line[] | undefined
  let addresses: Token[] = []
  if (onlySite) {
    braceless = []
    top.sites.push({ addresses: [onlySite], lines: braceless })
  }
  for (const [i, line] of lines.entries()) {
    const routeName = line.tokens.length === 1 ? /^&\((.*)\)$/.exec(line.name)?.[1] : undefined
    if (line.tokens.length === 0 && addresses.length === 0) {
      if (i === 0) top.options = contentOf(line)
      else if (line.block.length > 0) {
        const hint = 'Move it to the top, or if it is a site, give it an address.'
        throw line.error('a block with no address holds the global options, and must come first', { hint })
      }
    } else if (routeName !== undefined) {
      if (top.namedRoutes.has(routeName)) throw line.error(`the named route "${routeName}" is already defined`)
      top.namedRoutes.set(routeName, { line, lines: contentOf(line).map(expandShorthands) })
    } else if (braceless) {
      checkBraces([line])
      braceless.push(expandShorthands(line))
    } else {
      addresses.push(...line.tokens)
      const last = addresses.at(-1) as Token
      if (last.text.endsWith(',')) {
        if (line.body || i === lines.length - 1) throw syntaxError('another address must follow this comma', last)
        continue
      }
      const site = { addresses: withoutCommas(addresses), lines: contentOf(line).map(expandShorthands) }
      top.sites.push(site)
      if (!line.body) braceless = site.lines
      addresses = []
    }
  }
  return top
}

function withoutCommas(tokens: readonly Token[]): Token[] {
  return tokens.map((token) => ({ ...token, text: token.text.replace(/,$/, '') })).filter(({ text }) => text !== '')
}
