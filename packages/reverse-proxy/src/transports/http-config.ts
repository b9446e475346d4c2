import type { Line, Scope } from '@caddis/caddyfile'
import { field, type JsonObject } from '@caddis/core'
import * as v from 'valibot'
import {
  duration,
  type FieldTable,
  fieldReaders,
  flag,
  integer,
  leadingArgs,
  list,
  refuseRepeat,
  section,
  size,
  text,
} from '../caddyfile/readers.js'
import { described } from '../described.js'
import { ResolverConfig } from '../resolver.js'
import { BackendTls } from './backend-tls.js'

const KeepAlive = v.strictObject({
  enabled: described(v.boolean(), 'Whether connections are used again (true).'),
  probe_interval: described(field.duration, 'How long a connection is silent before TCP probes it (30s).'),
  max_idle_conns: described(field.integer, 'The most idle connections to all backends.'),
  max_idle_conns_per_host: described(field.integer, 'The most idle connections to one backend (32).'),
  idle_timeout: described(field.duration, 'How long an idle connection is kept (2m).'),
})

export const HttpTransportConfig = v.strictObject({
  resolver: described(ResolverConfig, "The DNS servers for upstreams' names, in place of the system's."),
  tls: described(BackendTls, 'Use TLS to the backends. An empty object is enough.'),
  keep_alive: described(KeepAlive, 'How connections are kept between requests.'),
  compression: described(v.boolean(), 'Ask for gzip, and decode it, when the client names no encoding (true).'),
  max_conns_per_host: described(field.integer, 'The most connections to one backend. Further requests wait.'),
  proxy_protocol: described(v.picklist(['', 'v1', 'v2']), "Start each connection with the client's address."),
  forward_proxy_url: described(v.string(), 'A forward proxy to go through. Prefer `network_proxy`.'),
  network_proxy: described(field.module('caddy.network_proxy', 'from'), 'The forward proxy, in place of HTTP_PROXY.'),
  dial_timeout: described(field.duration, 'How long connecting may take (3s).'),
  dial_fallback_delay: described(field.duration, "How long to wait before trying a name's next address (300ms)."),
  response_header_timeout: described(
    field.duration,
    'How long the response may take to begin once the request is sent.',
  ),
  expect_continue_timeout: described(field.duration, "How long an upload waits for the backend's 100 Continue."),
  max_response_header_size: described(field.integer, "The most bytes of a response's headers (10 MiB)."),
  write_buffer_size: described(field.integer, 'Tunes Go, and has no effect here.'),
  read_buffer_size: described(field.integer, 'Tunes Go, and has no effect here.'),
  read_timeout: described(field.duration, 'How long the backend may send nothing.'),
  write_timeout: described(field.duration, 'How long the backend may take nothing.'),
  versions: described(v.array(v.picklist(['1.1', '2', 'h2c', '3'])), 'The HTTP versions to use (1.1 and 2).'),
  local_address: described(v.string(), 'The address that connections come from.'),
})

const FIELDS: FieldTable = {
  read_buffer: ['read_buffer_size', size],
  write_buffer: ['write_buffer_size', size],
  read_timeout: ['read_timeout', duration],
  write_timeout: ['write_timeout', duration],
  max_response_header: ['max_response_header_size', size],
  proxy_protocol: ['proxy_protocol', (line) => line.choice(['v1', 'v2'])],
  dial_timeout: ['dial_timeout', duration],
  dial_fallback_delay: ['dial_fallback_delay', duration],
  response_header_timeout: ['response_header_timeout', duration],
  expect_continue_timeout: ['expect_continue_timeout', duration],
  versions: ['versions', list],
  max_conns_per_host: ['max_conns_per_host', integer],
  local_address: ['local_address', text],
}

const TLS_FIELDS: FieldTable = {
  tls_insecure_skip_verify: ['insecure_skip_verify', flag],
  tls_curves: ['curves', list],
  tls_timeout: ['handshake_timeout', duration],
  tls_server_name: ['server_name', text],
  tls_renegotiation: ['renegotiation', (line) => line.choice(['never', 'once', 'freely'])],
  tls_except_ports: ['except_ports', list],
}

const KEEP_ALIVE_FIELDS: FieldTable = {
  keepalive_interval: ['probe_interval', duration],
  keepalive_idle_conns: ['max_idle_conns', integer],
  keepalive_idle_conns_per_host: ['max_idle_conns_per_host', integer],
}

/** Reads `transport http {…}`. */
export function parseHttpTransport(line: Line, scope: Scope): JsonObject {
  const json: JsonObject = {}
  const tls = () => section(json, 'tls')
  const refuseBothPools = (sub: Line) => {
    if (tls().ca && tls().root_ca_pem_files) throw sub.error('use either tls_trust_pool or tls_trusted_ca_certs')
  }
  leadingArgs(line, scope, 0)
  line.readBlock(
    {
      ...fieldReaders(FIELDS, json),
      ...fieldReaders(TLS_FIELDS, json, 'tls'),
      ...fieldReaders(KEEP_ALIVE_FIELDS, json, 'keep_alive'),
      ...fieldReaders({ resolvers: ['addresses', list] }, json, 'resolver'),
      tls: (sub) => sub.flag() && tls(),
      tls_client_auth(sub) {
        const [first, key] = sub.arity(1, 2)
        if (key === undefined) tls().client_certificate_automate = first
        else Object.assign(tls(), { client_certificate_file: first, client_certificate_key_file: key })
      },
      tls_trust_pool(sub) {
        refuseRepeat(sub, tls().ca)
        tls().ca = scope.module('tls.ca_pool.source', sub.shift(), 'provider')
        refuseBothPools(sub)
      },
      tls_trusted_ca_certs(sub) {
        scope.warn('tls_trusted_ca_certs is deprecated: use tls_trust_pool', sub)
        tls().root_ca_pem_files = sub.many()
        refuseBothPools(sub)
      },
      keepalive(sub) {
        if (sub.one() === 'off') section(json, 'keep_alive').enabled = false
        else section(json, 'keep_alive').idle_timeout = sub.duration() || undefined
      },
      compression(sub) {
        if (sub.arity(0, 1)[0] === 'off') json.compression = false
      },
      forward_proxy_url(sub) {
        scope.warn('forward_proxy_url is deprecated: use network_proxy url', sub)
        json.network_proxy = sub.mark({ from: 'url', url: sub.one() })
      },
      network_proxy(sub) {
        json.network_proxy = scope.module('caddy.network_proxy', sub.shift(), 'from')
      },
    },
    json,
  )
  return json
}
