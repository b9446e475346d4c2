import { register } from '@caddis/core'
import type * as v from 'valibot'
import { methodDirective, rewriteDirective, uriDirective } from './caddyfile.js'
import { type RequestBodyConfig, requestBody, requestBodyDirective } from './request-body.js'
import { type RewriteConfig, rewrite } from './rewrite.js'

export { compileRewrite, RewriteConfig } from './rewrite.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    rewrite: v.InferInput<typeof RewriteConfig>
    request_body: v.InferInput<typeof RequestBodyConfig>
  }
}

register(rewrite, requestBody, rewriteDirective, methodDirective, uriDirective, requestBodyDirective)
