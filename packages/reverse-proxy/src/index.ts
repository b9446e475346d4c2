// forward_auth adapts to these packages' modules.
import '@caddis/matchers'
import '@caddis/vars'
import { register } from '@caddis/core'
import type * as v from 'valibot'
import { forwardAuthDirective } from './caddyfile/forward-auth.js'
import { reverseProxyDirective } from './caddyfile/reverse-proxy.js'
import type { ReverseProxyConfig } from './config.js'
import { reverseProxy } from './handler.js'
import { httpTransport } from './transports/http.js'
import { httpProxyTransport } from './transports/http-proxy.js'
import { noProxy, urlProxy } from './transports/network-proxy.js'
import { upstreamsApi } from './upstreams/admin.js'
import { DYNAMIC_SOURCES } from './upstreams/dynamic.js'
import { SPREADING_POLICIES } from './upstreams/policies.js'
import { STICKY_POLICIES } from './upstreams/sticky-policies.js'

export type { CircuitBreaker } from './attempts.js'
export { parseReverseProxy, type ReverseProxySyntax } from './caddyfile/reverse-proxy.js'
export { type Dial, type Transport, TransportError, type Trip, type UpstreamResponse } from './transport.js'
export type { HttpProxyHooks } from './transports/http-proxy-config.js'
export type { UpstreamSource } from './upstreams/dynamic.js'
export type { SelectionPolicy } from './upstreams/policies.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    reverse_proxy: v.InferInput<typeof ReverseProxyConfig>
  }
}

register(reverseProxy, reverseProxyDirective, forwardAuthDirective, upstreamsApi)
register(httpTransport, httpProxyTransport, urlProxy, noProxy)
register(...SPREADING_POLICIES, ...STICKY_POLICIES, ...DYNAMIC_SOURCES)
