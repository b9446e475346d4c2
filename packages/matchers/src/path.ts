import { type Context, cleanPath, defineModule, type Exchange, type Matcher } from '@caddis/core'
import * as v from 'valibot'
import { appendArguments } from './caddyfile.js'
import { compileEscapedPattern } from './escaped-path.js'
import { isOperatorText } from './stars.js'
import { compileWildcard } from './wildcard.js'

/** A compiled pattern, and the text that a path must be, start with or end with to match it. */
interface Pattern {
  test: (exchange: Exchange) => boolean
  key?: { kind: 'exact' | 'prefixes' | 'suffixes'; text: string }
}

// Windows opens `/secret.php. ` as `/secret.php`, so a guard must see them as one.
const fold = (path: string) => (process.platform === 'win32' ? path.replace(/(?<![. ])[. ]+$/, '') : path).toLowerCase()

// Every path matcher that a request meets asks for the same text.
let lastPath = '/'
let lastSubject = '/'

function subject({ request: { path } }: Exchange): string {
  if (path !== lastPath) {
    lastSubject = cleanPath(fold(path))
    lastPath = path
  }
  return lastSubject
}

function compileLiteral(pattern: string): Pattern {
  if (pattern === '*') return { test: () => true, key: { kind: 'prefixes', text: '' } }
  // A pattern that has `//` in it asks for slashes as they were sent.
  const merge = !pattern.includes('//')
  if (pattern.includes('%')) {
    const matches = compileEscapedPattern(pattern)
    return { test: ({ request }) => matches(cleanPath(request.rawPath, merge)) }
  }
  const read = merge ? subject : ({ request }: Exchange) => cleanPath(fold(request.path), false)
  const keyed = (kind: NonNullable<Pattern['key']>['kind'], text: string, test: Pattern['test']): Pattern =>
    merge ? { test, key: { kind, text } } : { test }
  const [head = '', middle = '', ...tail] = pattern.split('*')
  const stars = pattern.includes('*') ? 1 + tail.length : 0
  if (stars === 2 && head === '' && tail[0] === '') return { test: (exchange) => read(exchange).includes(middle) }
  if (stars === 1 && head === '') return keyed('suffixes', middle, (exchange) => read(exchange).endsWith(middle))
  if (stars === 1 && middle === '') return keyed('prefixes', head, (exchange) => read(exchange).startsWith(head))
  const special = pattern.search(/[*?[\\]/)
  if (special < 0) return keyed('exact', pattern, (exchange) => read(exchange) === pattern)
  const matches = compileWildcard(pattern)
  return keyed('prefixes', pattern.slice(0, special), (exchange) => matches(read(exchange)))
}

/** Marks a special character of a placeholder value, which follows in hexadecimal. */
const VALUE = '\u{f0000}'

function compilePattern(written: string, context: Context): Pattern {
  // Placeholder names keep their case: `{env.PREFIX}` is not `{env.prefix}`.
  const lower = written.replace(/(\{[^{}]*\})|[^{]+/g, (piece, placeholder) => placeholder ?? piece.toLowerCase())
  const mark = (char: string) => VALUE + char.charCodeAt(0).toString(16)
  // A value that came with the request is text, so its wildcards must not act as such.
  const text = context.text(lower, {
    transform: (value, name) => (isOperatorText(name) ? value.toLowerCase() : value.replace(/[*?[\\%]/g, mark)),
  })
  if (text.constant !== undefined) return compileLiteral(text.constant.toLowerCase())
  return {
    test(exchange) {
      const filled = text(exchange)
      return filled.includes(VALUE) ? matchesAsText(filled, subject(exchange)) : compileLiteral(filled).test(exchange)
    },
  }
}

/** Matches a pattern some of whose special characters are marked as plain text. */
function matchesAsText(marked: string, path: string): boolean {
  const restore = (text: string, before = '') =>
    text.replace(/\u{f0000}([0-9a-f]{2})/gu, (_mark, hex) => before + String.fromCharCode(Number.parseInt(hex, 16)))
  const [, open, inner = '', close] = /^(\*?)([^*]*)(\*?)$/.exec(marked) ?? []
  if (open) return close ? path.includes(restore(inner)) : path.endsWith(restore(inner))
  return close ? path.startsWith(restore(inner)) : compileWildcard(restore(marked, '\\'))(path)
}

/** Matches the request's path. */
export const pathMatcher = defineModule({
  id: 'http.matchers.path',
  description: 'Matches the path, decoded, cleaned and in any case, exactly or with * wildcards.',
  schema: v.pipe(v.array(v.string()), v.description('Patterns, of which one must match.')),
  fromCaddyfile: appendArguments,
  provision(written, context): Matcher {
    const patterns = written.map((pattern) => compilePattern(pattern, context))
    const [only] = patterns
    const matcher: Matcher =
      only && patterns.length === 1 ? only.test : (exchange) => patterns.some(({ test }) => test(exchange))
    matcher.explain = ({ request }) => `the path is ${cleanPath(request.path)}`
    if (patterns.every(({ key }) => key)) {
      const texts = (kind: string) => patterns.flatMap(({ key }) => (key?.kind === kind ? [key.text] : []))
      matcher.keys = { subject, exact: texts('exact'), prefixes: texts('prefixes'), suffixes: texts('suffixes') }
    }
    return matcher
  },
})
