import { type Matcher, RE2JS, RE2JSException } from 're2js'
import { checkListLength, checkSize, spend } from '../budget.js'
import { type Functions, defineFunction as fn } from '../function.js'
import { nilIfEmpty, typedList } from '../values.js'

const MAX_CACHED = 200
const MAX_PATTERN_LENGTH = 10_000
const compiled = new Map<string, RE2JS>()

function matcherFor(pattern: string, text: string): Matcher {
  let regexp = compiled.get(pattern)
  if (!regexp) {
    if (pattern.length > MAX_PATTERN_LENGTH)
      throw new Error(`the pattern passes the limit of ${MAX_PATTERN_LENGTH} characters`)
    spend(500 + pattern.length * 20)
    regexp = RE2JS.compile(pattern)
    if (compiled.size >= MAX_CACHED) compiled.delete(compiled.keys().next().value ?? '')
    compiled.set(pattern, regexp)
  }
  spend(20 + Math.ceil((text.length * (16 + regexp.programSize())) / 64))
  return regexp.matcher(text)
}

/** Visits up to `limit` matches. As in Go, an empty match right after another match does not count. */
function* matches(pattern: string, text: string, limit = -1): Generator<Matcher> {
  const matcher = matcherFor(pattern, text)
  for (let count = 0, previousEnd = -1; count !== limit && matcher.find(); previousEnd = matcher.end()) {
    spend(10)
    const splitsPair = (text.codePointAt(matcher.start() - 1) ?? 0) > 0xffff
    if (matcher.end() === previousEnd || splitsPair) continue
    checkListLength(++count)
    yield matcher
  }
}

function replaceAll(pattern: string, text: string, replace: (match: Matcher) => string): string {
  let output = ''
  let from = 0
  for (const match of matches(pattern, text)) {
    output += text.slice(from, match.start()) + replace(match)
    from = match.end()
    checkSize(output.length)
  }
  return output + text.slice(from)
}

/** Fills in `$1`, `$name`, `${name}` and `$$`. A group that does not exist is empty. */
function expand(replacement: string, match: Matcher): string {
  let size = 0
  return replacement.replace(/\$(?:\$|(\w+)|\{(\w+)\})/g, (_found, bare?: string, braced?: string) => {
    const name = bare ?? braced
    if (name === undefined) return '$'
    const group = /^(0|[1-9]\d*)$/.test(name) ? Number(name) : match.pattern().namedGroups()[name]
    const text = typeof group === 'number' && group <= match.groupCount() ? (match.group(group) ?? '') : ''
    size += text.length
    spend(2)
    checkSize(size)
    return text
  })
}

function split(pattern: string, text: string, limit: number): string[] {
  if (text === '' && pattern !== '') return ['']
  const pieces: string[] = []
  let from = 0
  let lastStart = 0
  for (const match of matches(pattern, text, limit)) {
    if (pieces.length === limit - 1) break
    lastStart = match.start()
    if (match.end() > 0) pieces.push(text.slice(from, lastStart))
    from = match.end()
  }
  return lastStart === text.length ? pieces : [...pieces, text.slice(from)]
}

const strings = (items: string[]) => typedList('[]string', nilIfEmpty(items))

const withMustForms: Functions = {
  regexFind: fn('string string', (pattern, text) => {
    const matcher = matcherFor(pattern, text)
    return matcher.find() ? matcher.group() : ''
  }),
  regexFindAll: fn('string string int', (pattern, text, limit) =>
    strings(Array.from(matches(pattern, text, limit), (match) => match.group() ?? '')),
  ),
  regexReplaceAll: fn('string string string', (pattern, text, replacement) =>
    replaceAll(pattern, text, (match) => expand(replacement, match)),
  ),
  regexReplaceAllLiteral: fn('string string string', (pattern, text, replacement) =>
    replaceAll(pattern, text, () => replacement),
  ),
  regexSplit: fn('string string int', (pattern, text, limit) =>
    typedList('[]string', limit === 0 ? nilIfEmpty([]) : split(pattern, text, limit)),
  ),
}

export const regexps: Functions = {
  ...withMustForms,
  ...Object.fromEntries(Object.entries(withMustForms).map(([name, each]) => [`mustR${name.slice(1)}`, each])),
  mustRegexMatch: fn('string string', (pattern, text) => matcherFor(pattern, text).find()),
  regexMatch: fn('string string', (pattern, text) => {
    try {
      return matcherFor(pattern, text).find()
    } catch (error) {
      if (error instanceof RE2JSException) return false
      throw error
    }
  }),
  regexQuoteMeta: fn('string', (text) => text.replace(/[\\.+*?()|[\]{}^$]/g, '\\$&')),
}
