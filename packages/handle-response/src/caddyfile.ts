import { defineDirective, type Line, parseResponseMatcher, type ResponseMatchJson, type Scope } from '@caddis/caddyfile'
import { didYouMean, type JsonObject } from '@caddis/core'

const statusJson = (text: string) => (/^[+-]?\d+$/.test(text) ? Number(text) : text)

/** Reads the response matchers, `replace_status` and `handle_response` lines of a block, and passes over the rest. */
export function parseRules({ block }: Line, scope: Scope): JsonObject[] {
  const matchers = new Map<string, ResponseMatchJson>()
  for (const line of block.filter(({ name }) => name[0] === '@')) {
    if (matchers.has(line.name)) throw line.error(`the response matcher ${line.name} is defined twice`)
    matchers.set(line.name, parseResponseMatcher(line))
  }
  const matcherOf = (line: Line, name: string | undefined) => {
    if (name === undefined || matchers.has(name)) return name === undefined ? undefined : matchers.get(name)
    const hint = didYouMean(name, [...matchers.keys()]) ?? 'Define one in this block, such as: @failed status 5xx'
    throw line.error(`"${name}" is not a response matcher of this block`, { arg: 0, code: 'unknown-matcher', hint })
  }
  const named = (name: string) => block.filter((line) => line.name === name)
  const rules = [
    ...named('replace_status').map((line) => {
      const [status = '', matcher] = line.arity(1, 2).reverse()
      if (line.block.length > 0) throw line.error('replace_status takes no block', { hint: 'Use handle_response.' })
      return line.mark({ match: matcherOf(line, matcher), status_code: statusJson(status) })
    }),
    ...named('handle_response').map((line) =>
      line.mark({ match: matcherOf(line, line.arity(0, 1)[0]), routes: scope.subroute(line.block).routes }),
    ),
  ]
  return [...rules.filter(({ match }) => match), ...rules.filter(({ match }) => !match)]
}

export const interceptDirective = defineDirective({
  name: 'intercept',
  parse(line, scope) {
    const known = ['handle_response', 'replace_status']
    line.upTo(0)
    const stray = line.block.find(({ name }) => name[0] !== '@' && !known.includes(name))
    if (stray) throw line.unknown(stray, known)
    const rules = parseRules(line, scope)
    return { handler: 'intercept', handle_response: rules.length > 0 ? rules : undefined }
  },
})

export const copyResponseDirective = defineDirective({
  name: 'copy_response',
  parse(line) {
    let [status] = line.arity(0, 1)
    line.readBlock({
      status(sub) {
        status = sub.one()
      },
    })
    return { handler: 'copy_response', status_code: status ? statusJson(status) : undefined }
  },
})

export const copyResponseHeadersDirective = defineDirective({
  name: 'copy_response_headers',
  parse(line) {
    const lists: Record<string, string[]> = {}
    const add = ({ name, args }: Line) => {
      if (args.length > 0) lists[name] = [...(lists[name] ?? []), ...args]
    }
    line.arity(0)
    line.readBlock({ include: add, exclude: add })
    return { handler: 'copy_response_headers', ...lists }
  },
})
