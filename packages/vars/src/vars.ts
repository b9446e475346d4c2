import { defineDirective } from '@caddis/caddyfile'
import { defineModule, type Handler, HttpError, type TextOptions } from '@caddis/core'
import * as v from 'valibot'

/** In `root sites/{host}` or `root files/{query.user}`, a visitor's text must not climb out of the folder. */
const INSIDE_ROOT: TextOptions = {
  transform(value, name) {
    if (!/^http\.(request|regexp)\./.test(name) || !/(^|[/\\])\.\.([/\\]|$)/.test(value)) return value
    throw new HttpError(400, `{${name}} would lead outside the root`)
  },
}

export const vars = defineModule({
  id: 'http.handlers.vars',
  description: 'Sets variables, which {vars.*} and the vars matchers read. Each field is one.',
  schema: v.record(v.string(), v.unknown()),
  provision(config, context): Handler {
    const variables = Object.entries(config).map(([name, value]) => ({
      name: context.text(name),
      value: typeof value === 'string' ? context.text(value, name === 'root' ? INSIDE_ROOT : {}) : () => value,
    }))
    return (next) => (exchange) => {
      for (const { name, value } of variables) exchange.setVar(name(exchange), value(exchange))
      return next(exchange)
    }
  },
})

export const varsDirective = defineDirective({
  name: 'vars',
  parse(line) {
    const lines = line.args.length > 0 ? [line.two() && line.shift(), ...line.block] : line.block
    const reserved = lines.find(({ name }) => name === 'handler')
    if (reserved) throw reserved.error('a variable cannot be named "handler", since that field names the module')
    return { handler: 'vars', ...Object.fromEntries(lines.map((each) => [each.name, each.scalar()])) }
  },
})

export const rootDirective = defineDirective({
  name: 'root',
  routes(whole, scope) {
    // A lone argument is the folder, even when it looks like a path matcher.
    const { match, line } = whole.arity(1, 2).length === 1 ? { line: whole } : scope.takeMatcher(whole)
    const [root, extra] = line.args
    if (extra) scope.warn(`"${root}" is no matcher, so it is the root and "${extra}" is not used`, line)
    return [{ match, handle: [{ handler: 'vars', root }] }]
  },
})

export const fsDirective = defineDirective({ name: 'fs', parse: (line) => ({ handler: 'vars', fs: line.one() }) })
