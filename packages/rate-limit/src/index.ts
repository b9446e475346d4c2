import { register } from '@caddis/core'
import { rateLimitDirective } from './caddyfile.js'
import type { RateLimitConfig } from './config.js'
import { rateLimitHandler } from './handler.js'

export type { RateLimitConfig } from './config.js'
export type { SharedCounter } from './counts.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    rate_limit: RateLimitConfig
  }
}

register(rateLimitHandler, rateLimitDirective)
