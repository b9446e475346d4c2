import { defineDirective, type Line } from '@caddis/caddyfile'
import { canonicalHeaderName } from '@caddis/core'
import { parseReverseProxy } from './reverse-proxy.js'

/** The client's own value goes first, so that a header the auth server leaves out cannot be forged. */
function copyRoutes(from: string, to: string): object[] {
  const value = `{http.reverse_proxy.header.${canonicalHeaderName(from)}}`
  const name = canonicalHeaderName(to)
  return [
    { handle: [{ handler: 'headers', request: { delete: [name] } }] },
    {
      match: [{ not: [{ vars: { [value]: [''] } }] }],
      handle: [{ handler: 'headers', request: { set: { [name]: [value] } } }],
    },
  ]
}

export const forwardAuthDirective = defineDirective({
  name: 'forward_auth',
  parse(line, scope) {
    const rewrite: { method: string; uri?: string } = { method: 'GET' }
    const routes: object[] = [{ handle: [{ handler: 'vars' }] }]
    let uri = ''
    const copies = new Map<string, string>()
    const readers = {
      uri(sub: Line) {
        uri = sub.one()
      },
      copy_headers(sub: Line) {
        const fields = [...sub.args, ...sub.block.flatMap(({ name, args }) => [name, ...args])]
        if (fields.length === 0) throw sub.error('copy_headers needs at least one header name')
        for (const field of fields) {
          const [from = '', to = from] = field.split('>')
          copies.set(from, to)
        }
      },
    }
    const set = { 'X-Forwarded-Method': ['{http.request.method}'], 'X-Forwarded-Uri': ['{http.request.uri}'] }
    const defaults = {
      headers: { request: { set } },
      rewrite,
      handle_response: [line.mark({ match: { status_code: [2] }, routes })],
    }
    const json = parseReverseProxy(line, scope, { readers, defaults })
    rewrite.uri ||= uri
    if (!rewrite.uri) throw line.error('forward_auth needs a uri', { hint: 'Add a line such as: uri /verify' })
    for (const from of [...copies.keys()].sort()) routes.push(...copyRoutes(from, copies.get(from) ?? from))
    return json
  },
})
