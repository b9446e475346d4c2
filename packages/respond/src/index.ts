import { register } from '@caddis/core'
import type * as v from 'valibot'
import { abortDirective, errorDirective, redirDirective, respondDirective } from './caddyfile.js'
import { type ErrorConfig, error } from './error.js'
import { type StaticResponseConfig, staticResponse } from './static-response.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    static_response: v.InferInput<typeof StaticResponseConfig>
    error: v.InferInput<typeof ErrorConfig>
  }
}

register(staticResponse, error, respondDirective, errorDirective, abortDirective, redirDirective)
