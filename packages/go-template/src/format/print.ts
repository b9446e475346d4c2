import { checkSize, joinWithin, visit } from '../budget.js'
import { isNil, isNilList, sortedKeys, typeOf, type Value, wholeNumber } from '../values.js'
import { formatFloat } from './float.js'
import { type Directive, formatScalar, pad } from './scalars.js'

const PLAIN: Directive = { verb: 'v', flags: '' }
const MAX_WIDTH = 1_000_000

/** A value as Go's `%v` prints it. */
export function show(value: Value): string {
  if (typeof value === 'string') return value
  if (typeof value === 'bigint') return String(value)
  return typeof value === 'number' ? formatFloat(value) : format(value, PLAIN, 0)
}

function format(value: Value, directive: Directive, depth: number): string {
  visit(depth)
  const { verb, flags } = directive
  const goSyntax = verb === 'v' && flags.includes('#')
  if (isNil(value)) {
    if (depth > 0) return goSyntax ? 'interface {}(nil)' : '<nil>'
    return verb === 'v' ? pad('<nil>', directive) : `%!${verb}(<nil>)`
  }
  if (typeof value !== 'object') {
    // With %v the plus flag asks for field names, not for a sign.
    return (
      formatScalar(value, verb === 'v' ? { ...directive, flags: flags.replaceAll('+', '') } : directive) ??
      `%!${verb}(${typeOf(value)}=${formatScalar(value, { ...directive, verb: 'v', flags: flags.replace('#', '') })})`
    )
  }
  const inner = (item: Value) => format(item, directive, depth + 1)
  const separator = goSyntax ? ', ' : ' '
  if (Array.isArray(value)) {
    const items = joinWithin(value, separator, inner)
    return goSyntax ? typeOf(value) + (isNilList(value) ? '(nil)' : `{${items}}`) : `[${items}]`
  }
  if (value instanceof Map) {
    const items = joinWithin(sortedKeys(value), separator, (key) => `${inner(key)}:${inner(value.get(key))}`)
    return goSyntax ? `${typeOf(value)}{${items}}` : `map[${items}]`
  }
  const text = value.text()
  const integer = value.integer()
  if (text !== undefined && 'vsqxX'.includes(verb) && !goSyntax) return inner(text)
  if (integer !== undefined) return formatScalar(integer, directive) ?? `%!${verb}(${value.type}=${integer})`
  if (text !== undefined) return goSyntax ? text : `%!${verb}(${value.type}=${text})`
  const named = verb === 'v' && /[+#]/.test(flags)
  const fields = joinWithin(value.fields(), separator, ([name, field]) => (named ? `${name}:` : '') + inner(field))
  return `${value.type.startsWith('*') ? '&' : ''}${goSyntax ? value.type.replace('*', '') : ''}{${fields}}`
}

/** Go's `Sprint`: a space goes between two operands when neither is a string. */
export function sprint(values: Value[]): string {
  return joinWithin(values.entries(), '', ([i, value]) => {
    const spaced = i > 0 && typeof value !== 'string' && typeof values[i - 1] !== 'string'
    return spaced ? ` ${show(value)}` : show(value)
  })
}

const DIRECTIVE = /%([-+# 0]*)(\[[^\]]{0,9}\])?(\*|\d+)?(?:(\.)(\[[^\]]{0,9}\])?(\*|\d+)?)?(\[[^\]]{0,9}\])?(.)?/gsu

/** Go's `Sprintf`, with its `%!d(string=a)` remarks in place of errors. */
export function sprintf(layout: string, values: Value[]): string {
  let output = ''
  let from = 0
  let next = 0
  let reordered = false
  for (const match of layout.matchAll(DIRECTIVE)) {
    const [whole, flags = '', widthIndex, width, dot, precisionIndex, precision, index, verb] = match
    output += layout.slice(from, match.index)
    from = match.index + whole.length
    let badIndex = Boolean(widthIndex && width !== '*' && (width || dot))
    const jump = (mark: string | undefined) => {
      if (!mark) return
      reordered = true
      const position = /^\[\d+\]$/.test(mark) ? Number(mark.slice(1, -1)) : 0
      if (position >= 1 && position <= values.length) next = position - 1
      else badIndex = true
    }
    const size = (text: string) => {
      const given = text !== '*' ? BigInt(text) : next < values.length ? wholeNumber(values[next++]) : undefined
      return given === undefined || Math.abs(Number(given)) > MAX_WIDTH ? undefined : Number(given)
    }
    const directive: Directive = { verb: verb ?? '', flags }
    jump(widthIndex)
    if (width) {
      const given = size(width)
      if (given === undefined) output += '%!(BADWIDTH)'
      else Object.assign(directive, { width: Math.abs(given), flags: given < 0 ? `${flags}-` : flags })
    }
    jump(precisionIndex)
    if (dot) {
      const given = size(precision ?? '0') ?? -1
      if (given < 0) output += '%!(BADPREC)'
      else directive.precision = given
    }
    jump(index)
    if (verb === undefined) output += '%!(NOVERB)'
    else if (verb === '%') output += '%'
    else if (badIndex) output += `%!${verb}(BADINDEX)`
    else if (next >= values.length) output += `%!${verb}(MISSING)`
    else output += verb === 'T' ? pad(typeOf(values[next++]), directive) : format(values[next++], directive, 0)
    visit(0)
    checkSize(output.length)
  }
  output += layout.slice(from)
  if (reordered || next >= values.length) return output
  const describe = (value: Value) => (isNil(value) ? '<nil>' : `${typeOf(value)}=${show(value)}`)
  return `${output}%!(EXTRA ${joinWithin(values.slice(next), ', ', describe)})`
}
