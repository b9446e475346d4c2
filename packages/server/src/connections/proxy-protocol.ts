import type { Line } from '@caddis/caddyfile'
import { compileIpRanges, defineModule, field, type JsonObject } from '@caddis/core'
import * as v from 'valibot'
import { described } from '../described.js'
import type { ListenerWrapper } from './endpoint.js'
import { peek } from './peek.js'
import { parseProxyHeader } from './proxy-header.js'

const POLICIES = ['IGNORE', 'USE', 'REJECT', 'REQUIRE', 'SKIP'] as const
const DEFAULT_TIMEOUT_MS = 5000

export const proxyProtocol = defineModule({
  id: 'caddy.listeners.proxy_protocol',
  description: "Takes the client's address from a load balancer's PROXY header, version 1 or 2.",
  schema: v.strictObject({
    timeout: described(field.duration, 'How long to wait for the header (5s).'),
    allow: described(v.array(v.string()), 'The IP ranges whose headers are used.'),
    deny: described(v.array(v.string()), 'The IP ranges that are cut off if they send a header.'),
    fallback_policy: described(
      v.pipe(v.string(), v.toUpperCase(), v.picklist(POLICIES)),
      'For other peers: IGNORE (the default), USE, REJECT, REQUIRE or SKIP.',
    ),
  }),

  fromCaddyfile(line) {
    line.flag()
    const json: JsonObject & { allow?: string[]; deny?: string[] } = {}
    const ranges = (list: 'allow' | 'deny') => (sub: Line) => {
      if (sub.args.length > 0) json[list] = [...(json[list] ?? []), ...sub.args]
    }
    line.readBlock(
      {
        timeout: (sub) => (json.timeout = sub.duration() || undefined),
        allow: ranges('allow'),
        deny: ranges('deny'),
        fallback_policy(sub) {
          const policy = POLICIES.find((name) => name === sub.one().toUpperCase())
          if (!policy) throw sub.error(`fallback_policy is one of ${POLICIES.join(', ').toLowerCase()}`, { arg: 0 })
          json.fallback_policy = policy === 'IGNORE' ? undefined : policy
        },
      },
      json,
    )
    return json
  },

  provision({ timeout, allow = [], deny = [], fallback_policy = 'IGNORE' }): ListenerWrapper {
    const [allowed, denied] = [compileIpRanges(allow), compileIpRanges(deny)]
    return async (socket) => {
      // A unix socket has no address to judge by: its file's permissions say who may connect.
      const peer = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '')
      const policy = !peer ? 'USE' : denied(peer) ? 'REJECT' : allowed(peer) ? 'USE' : fallback_policy
      if (policy === 'SKIP') return socket
      const bytes = await peek(socket, (all) => parseProxyHeader(all) !== 'incomplete', timeout || DEFAULT_TIMEOUT_MS)
      if (!bytes) return undefined
      const header = bytes.length === 0 ? 'absent' : parseProxyHeader(bytes)
      if (header === 'absent' && policy !== 'REQUIRE') return socket
      if (typeof header === 'string' || policy === 'REJECT') {
        socket.destroy()
        return undefined
      }
      socket.read(header.length)
      if (policy === 'IGNORE') return socket
      for (const [name, value] of Object.entries(header.addresses ?? {})) {
        Object.defineProperty(socket, name, { value, configurable: true })
      }
      return socket
    }
  },
})
