import { field } from '@caddis/core'
import { HeaderOperations, ResponseHeaderOperations } from '@caddis/headers'
import { RewriteConfig } from '@caddis/rewrite'
import * as v from 'valibot'
import { described } from './described.js'
import { PassiveChecksConfig } from './health/passive.js'
import { ActiveChecksConfig } from './health/probe.js'
import { UPSTREAM_SOURCES } from './upstreams/dynamic.js'
import { POLICIES } from './upstreams/policies.js'

const UpstreamConfig = v.strictObject({
  dial: described(v.string(), 'The address, such as `localhost:4000` or `unix//run/app.sock`. It takes placeholders.'),
  max_requests: described(field.integer, 'The most requests under way before the upstream is passed over.'),
})

const LoadBalancing = v.strictObject({
  selection_policy: described(field.module(POLICIES, 'policy'), 'How an upstream is chosen (random).'),
  retries: described(field.integer, 'How many more attempts a request gets.'),
  try_duration: described(field.duration, 'For how long a request gets more attempts.'),
  try_interval: described(field.duration, 'The pause between attempts (250ms with try_duration).'),
  retry_match: described(field.matcherSets, 'Which requests may be repeated after a backend has received them (GET).'),
})

export const ReverseProxyConfig = v.strictObject({
  upstreams: described(v.array(UpstreamConfig), 'The backends.'),
  dynamic_upstreams: described(field.module(UPSTREAM_SOURCES, 'source'), 'Finds the backends for each request.'),
  transport: described(field.module('http.reverse_proxy.transport', 'protocol'), 'How backends are spoken to (http).'),
  circuit_breaker: described(
    field.module('http.reverse_proxy.circuit_breakers', 'type'),
    "A plugin's circuit breaker.",
  ),
  load_balancing: described(LoadBalancing, 'The choice of an upstream, and retries.'),
  health_checks: described(
    v.strictObject({
      active: described(ActiveChecksConfig, 'Requests of their own, on a timer.'),
      passive: described(PassiveChecksConfig, 'Judges upstreams by the requests that they get.'),
    }),
    'Takes failing upstreams out.',
  ),
  flush_interval: described(field.duration, 'The longest that data is held back. Caddis never holds any back.'),
  trusted_proxies: described(v.array(v.string()), "Peers whose X-Forwarded headers are kept, beside the server's."),
  headers: described(
    v.strictObject({
      request: described(HeaderOperations, 'Changes to the headers that go to the backend.'),
      response: described(ResponseHeaderOperations, 'Changes to the headers that come from the backend.'),
    }),
    'Changes to headers.',
  ),
  request_buffers: described(field.integer, 'How many bytes of a request are read before it is sent; -1 for all.'),
  response_buffers: described(field.integer, 'How many bytes of a response are read before it is sent; -1 for all.'),
  stream_timeout: described(field.duration, 'How long a WebSocket or other tunnel may last.'),
  stream_buffer_size: described(field.integer, 'Tunes Go, and has no effect here.'),
  stream_close_delay: described(field.duration, 'How long tunnels outlive a reload. Without it, they stay open.'),
  rewrite: described(RewriteConfig, 'Changes to the request line that only the backend sees.'),
  handle_response: described(
    v.array(v.looseObject({})),
    'What replaces some responses. It needs @caddis/handle-response.',
  ),
  verbose_logs: described(v.boolean(), "Add each attempt's headers to the debug log."),
})

export type ProxyConfig = v.InferOutput<typeof ReverseProxyConfig>
