import { HttpError, type Matcher } from '@caddis/core'

const STATUS = String.raw`\{http\.error\.status_code\}`
const CODE = String.raw`[1-9]\d\d`
const RANGE = new RegExp(`^${STATUS} >= (${CODE}) && ${STATUS} <= (${CODE})$`)
const LIST = new RegExp(`^${STATUS} (?:in \\[(${CODE}(?:, ?${CODE})*)\\]|== (${CODE}))$`)

/**
 * Compiles the tests of an error's status that `handle_errors 404 5xx` adapts to, so that a config with no other
 * expression never loads the parser. Any other expression gives undefined.
 */
export function compileStatusTest(source: string): Matcher | undefined {
  const codes = new Set<number>()
  let orders = false
  for (const alternative of source.split(' || ')) {
    const [, low, high] = RANGE.exec(alternative) ?? []
    const [, list, single] = LIST.exec(alternative) ?? []
    if (!(low ?? list ?? single)) return undefined
    orders ||= low !== undefined
    for (let code = Number(low); code <= Number(high); code++) codes.add(code)
    for (const code of (list ?? single)?.split(',') ?? []) codes.add(Number(code))
  }
  return ({ error }) => {
    if (error && !error.statusless) return codes.has(error.status)
    if (orders) throw new HttpError(500, 'the expression failed: there is no status to compare', { statusless: true })
    return false
  }
}
