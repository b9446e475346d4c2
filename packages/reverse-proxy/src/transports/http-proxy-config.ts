import type { ClientRequest, IncomingMessage, ServerResponse } from 'node:http'
import type { Line } from '@caddis/caddyfile'
import { field, type JsonObject } from '@caddis/core'
import * as v from 'valibot'
import { duration, type FieldTable, fieldReaders, flag, section, text } from '../caddyfile/readers.js'
import { described } from '../described.js'

/** The hooks of http-proxy. `req` is the request as Caddis sends it on, and headers set on `res` join the response. */
export interface HttpProxyHooks {
  proxyReq?: (proxyReq: ClientRequest, req: IncomingMessage, res: ServerResponse) => void
  proxyRes?: (proxyRes: IncomingMessage, req: IncomingMessage, res: ServerResponse) => void
}

const hook = <Name extends keyof HttpProxyHooks>() =>
  v.custom<NonNullable<HttpProxyHooks[Name]>>((value) => typeof value === 'function', 'expected a function')

const CookieRewrite = v.union([v.string(), v.record(v.string(), v.string())], 'expected text or an object')

export const HttpProxyConfig = v.strictObject({
  tls: described(v.boolean(), 'Use TLS to the backends. In a Caddyfile, https:// sets it.'),
  change_origin: described(v.boolean(), "Send the upstream's address as the Host header."),
  secure: described(v.boolean(), "Verify the backend's certificate (true)."),
  auto_rewrite: described(v.boolean(), "In a redirect to the upstream, put the client's Host."),
  host_rewrite: described(v.string(), 'In a redirect to the upstream, put this host.'),
  protocol_rewrite: described(v.picklist(['http', 'https']), 'In a redirect to the upstream, put this scheme.'),
  cookie_domain_rewrite: described(CookieRewrite, "The cookies' new Domain, or new ones by the old. Empty removes it."),
  cookie_path_rewrite: described(CookieRewrite, "The cookies' new Path, or new ones by the old. Empty removes it."),
  follow_redirects: described(v.boolean(), "Follow the backend's redirects, up to ten."),
  proxy_timeout: described(field.duration, 'How long the connection to the backend may be silent.'),
  on: described(
    v.strictObject({
      proxyReq: described(hook<'proxyReq'>(), 'Called before the request is sent, and may change its headers.'),
      proxyRes: described(
        hook<'proxyRes'>(),
        'Called when the response begins, and may change its status and headers.',
      ),
    }),
    'Hooks, for a config that is written in code.',
  ),
})

const isOn = (line: Line) => line.args.length === 0 || line.choice(['true', 'false']) === 'true'

const FIELDS: FieldTable = {
  tls: ['tls', flag],
  change_origin: ['change_origin', isOn],
  auto_rewrite: ['auto_rewrite', isOn],
  host_rewrite: ['host_rewrite', text],
  protocol_rewrite: ['protocol_rewrite', (line) => line.choice(['http', 'https'])],
  follow_redirects: ['follow_redirects', isOn],
  proxy_timeout: ['proxy_timeout', duration],
}

/** Reads `transport node_http_proxy {…}`. */
export function parseHttpProxyTransport(line: Line): JsonObject {
  const json: JsonObject = {}
  const cookies = (sub: Line) => {
    const [first = '', second] = sub.arity(1, 2)
    section(json, sub.name)[second === undefined ? '*' : first] = second ?? first
  }
  const secure = (sub: Line) => Object.assign(json, { secure: isOn(sub) })
  line.arity(0)
  line.readBlock(
    { ...fieldReaders(FIELDS, json), secure, cookie_domain_rewrite: cookies, cookie_path_rewrite: cookies },
    json,
  )
  return json
}
