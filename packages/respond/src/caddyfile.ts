import { defineDirective, type Line } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { statusJson } from './status.js'

/** Reads `<status>|<text> [<status>]`, and gives the reader of the subdirective that may hold the text instead. */
function readTextAndStatus(line: Line, json: JsonObject, field: string): (sub: Line) => void {
  if (line.args.length === 0) {
    const hint = 'A first argument that starts with / is a path matcher. For such a text, put * before it.'
    throw line.error(`${line.name} needs a status code or a text`, { code: 'arguments', hint })
  }
  const [first = '', second] = line.arity(1, 2)
  const onlyStatus = second === undefined && /^(\d|\+)\d\d$/.test(first) && Number(first) > 0
  json[field] = (!onlyStatus && first) || undefined
  json.status_code = statusJson(onlyStatus ? first : second)
  return (sub) => {
    if (json[field]) throw sub.error(`${line.name} already has its ${sub.name}`)
    json[field] = sub.one() || undefined
  }
}

export const respondDirective = defineDirective({
  name: 'respond',
  parse(line) {
    const json: JsonObject = { handler: 'static_response' }
    line.readBlock({ body: readTextAndStatus(line, json, 'body'), close: (sub) => (json.close = sub.flag()) })
    return json
  },
})

export const errorDirective = defineDirective({
  name: 'error',
  parse(line) {
    const json: JsonObject = { handler: 'error' }
    line.readBlock({ message: readTextAndStatus(line, json, 'error') })
    return json
  },
})

export const abortDirective = defineDirective({
  name: 'abort',
  parse: (line) => ({ handler: 'static_response', abort: line.flag() }),
})

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&#34;', "'": '&#39;' }

/** The page is part of the adapted JSON, so it has to be the one that Caddy gives. */
function redirectPage(to: string): JsonObject {
  const url = to.replace(/[&<>"']/g, (char) => ENTITIES[char] ?? char)
  const body = `<!DOCTYPE html>
<html>
\t<head>
\t\t<title>Redirecting...</title>
\t\t<script>window.location.replace("${url}");</script>
\t\t<meta http-equiv="refresh" content="0; URL='${url}'">
\t</head>
\t<body>Redirecting to <a href="${url}">${url}</a>...</body>
</html>
`
  return {
    handler: 'static_response',
    status_code: 200,
    headers: { 'Content-Type': ['text/html; charset=utf-8'] },
    body,
  }
}

export const redirDirective = defineDirective({
  name: 'redir',
  parse(line, scope) {
    const [to, code, extra] = line.args
    if (to === undefined) {
      const hint = 'A first argument that starts with / is a path matcher. To redirect every request, put * before it.'
      throw line.error('redir needs a target', { code: 'arguments', hint })
    }
    if (extra !== undefined) scope.warn(`redir does not use "${extra}"`, line)
    if (code === 'html') return redirectPage(to)
    const status = code === 'permanent' ? '301' : !code || code === 'temporary' ? '302' : code
    if (!/^(3\d\d|401|\{.*)$/.test(status)) {
      const hint = 'Use a 3xx status, 401, temporary, permanent or html.'
      throw line.error(`"${code}" is not a kind of redirect`, { arg: 1, hint })
    }
    return { handler: 'static_response', status_code: statusJson(status), headers: { Location: [to] } }
  },
})
