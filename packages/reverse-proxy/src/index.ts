import { register } from '@caddis/core'
import { forwardAuthDirective } from './caddyfile/forward-auth.js'
import { reverseProxyDirective } from './caddyfile/reverse-proxy.js'

export { parseReverseProxy, type ReverseProxySyntax } from './caddyfile/reverse-proxy.js'
export { type Dial, type Transport, TransportError, type Trip, type UpstreamResponse } from './transport.js'

register(reverseProxyDirective, forwardAuthDirective)
