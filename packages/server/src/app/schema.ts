import { field, isJsonObject, type JsonObject } from '@caddis/core'
import { ServerRouting } from '@caddis/core/host'
import * as v from 'valibot'
import { described } from '../described.js'

export const PROTOCOLS = ['h1', 'h2', 'h2c', 'h3'] as const

const names = v.array(v.string())
const port = v.pipe(field.integer, v.minValue(0), v.maxValue(65_535))
/** Checked by the module that it is for, which needs the object uncopied to find its line. */
const foreign = v.custom<JsonObject>(isJsonObject, 'expected an object')

const AutomaticHttps = v.strictObject({
  disable: described(v.boolean(), 'Turns off certificates and redirects.'),
  disable_redirects: described(v.boolean(), 'Turns off redirects from HTTP.'),
  disable_certificates: described(v.boolean(), 'Obtains no certificates.'),
  skip: described(names, 'Names that get neither a certificate nor a redirect.'),
  skip_certificates: described(names, 'Names that get a redirect but no certificate.'),
  ignore_loaded_certificates: described(v.boolean(), 'Obtains certificates also for names that loaded ones cover.'),
})

const Server = v.strictObject({
  listen: described(names, 'The addresses to listen on, such as `:443` or `unix//run/site.sock`.'),
  ...ServerRouting.entries,
  listener_wrappers: described(v.array(field.module('caddy.listeners', 'wrapper')), 'What new connections pass.'),
  packet_conn_wrappers: described(
    v.pipe(v.array(foreign), v.maxLength(0, 'Caddis has no HTTP/3, and so no packet_conn_wrappers')),
    'Not supported.',
  ),
  read_timeout: described(field.duration, 'How long a request body may take to arrive (no limit).'),
  read_header_timeout: described(field.duration, 'How long the headers may take to arrive (1m).'),
  write_timeout: described(field.duration, 'How long a response may take, from the end of the headers (no limit).'),
  idle_timeout: described(field.duration, 'How long a connection may wait for its next request (5m).'),
  keepalive_idle: described(field.duration, 'The silence before TCP probes a connection (30s); negative for never.'),
  keepalive_interval: described(field.duration, 'Stands in for `keepalive_idle`: Node spaces the probes itself.'),
  keepalive_count: described(field.integer, 'Has no effect: Node counts the probes itself.'),
  max_header_bytes: described(field.integer, "The most that a request's headers may hold (64 KiB)."),
  enable_full_duplex: described(v.boolean(), 'A body can always be read while the response is written.'),
  tls_connection_policies: described(v.array(foreign), 'How TLS handshakes go. Having any turns TLS on.'),
  automatic_https: described(AutomaticHttps, 'Changes what automatic HTTPS does for this server.'),
  strict_sni_host: described(v.boolean(), 'Answers 421 when Host differs from the name in the TLS handshake.'),
  protocols: described(v.array(v.picklist(PROTOCOLS)), 'Of h1, h2 and h2c (h1 and h2). h3 only warns.'),
  listen_protocols: described(
    v.array(v.nullable(v.array(v.picklist([...PROTOCOLS, ''])))),
    "The protocols of each address of `listen`; null for the server's own.",
  ),
  allow_0rtt: described(v.boolean(), 'Early data is never accepted.'),
  metrics: described(foreign, 'The older place of the `metrics` field of the app.'),
})

export const HttpAppSchema = v.strictObject({
  http_port: described(port, 'The port for plain HTTP and redirects (80).'),
  https_port: described(port, 'The port for HTTPS (443).'),
  grace_period: described(field.duration, 'How long requests may take to finish once a listener closes (no limit).'),
  shutdown_delay: described(field.duration, 'How long to go on serving before a listener closes.'),
  servers: described(v.record(v.string(), Server), 'The servers, by name.'),
  metrics: described(foreign, 'Turns on request metrics.'),
})

export type ServerJson = v.InferOutput<typeof Server>
