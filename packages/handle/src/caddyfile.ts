import { defineDirective, type Line } from '@caddis/caddyfile'

function blockOf(line: Line): readonly Line[] {
  if (line.args.length === 0) return line.block
  const hint = 'It takes one matcher: *, a path that starts with /, or a @name, which can list several paths.'
  throw line.error(`${line.name} does not take "${line.args[0]}"`, { arg: 0, code: 'arguments', hint })
}

export const handleDirective = defineDirective({
  name: 'handle',
  parse: (line, scope) => scope.subroute(blockOf(line)),
})

export const routeDirective = defineDirective({
  name: 'route',
  parse: (line, scope) => scope.subroute(blockOf(line), { sort: false }),
})

export const handlePathDirective = defineDirective({
  name: 'handle_path',
  routes(whole, scope) {
    const [path] = whole.many()
    if (path[0] !== '/') {
      const hint = 'For any other matcher, use handle with "uri strip_prefix" inside.'
      throw whole.error('handle_path needs a path that starts with /', { arg: 0, hint })
    }
    const { match, line } = scope.takeMatcher(whole)
    const strip = line.mark({ handler: 'rewrite', strip_path_prefix: path.replace(/\/?\*$/, '') || undefined })
    const routes = [line.mark({ handle: [strip] }), ...scope.routes(blockOf(line))]
    return [{ match, handle: [{ handler: 'subroute', routes }] }]
  },
})

const STATUS = '{http.error.status_code}'

export const handleErrorsDirective = defineDirective({
  name: 'handle_errors',
  errorRoute(line, scope) {
    const { args } = line
    const wrong = args.findIndex((code) => !/^\d(\d\d|xx)$/.test(code))
    if (wrong >= 0)
      throw line.error(`"${args[wrong]}" is not a status such as 404 or a class such as 5xx`, { arg: wrong })
    const codes = args.filter((code) => !code.endsWith('xx'))
    const conditions = args
      .filter((code) => code.endsWith('xx'))
      .map(([digit]) => `${STATUS} >= ${digit}00 && ${STATUS} <= ${digit}99`)
    if (codes.length > 0) conditions.push(`${STATUS} in [${codes.join(', ')}]`)
    const handle = [line.mark(scope.subroute(line.block))]
    return conditions.length > 0 ? { match: [line.mark({ expression: conditions.join(' || ') })], handle } : { handle }
  },
})

export const invokeDirective = defineDirective({
  name: 'invoke',
  parse(line, scope) {
    scope.useNamedRoute(line.one(), line)
    return { handler: 'invoke', name: line.one() }
  },
})
