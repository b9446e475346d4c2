import { register } from '@caddis/core'
import type * as v from 'valibot'
import { copyResponseDirective, copyResponseHeadersDirective, interceptDirective } from './caddyfile.js'
import {
  type CopyResponseConfig,
  type CopyResponseHeadersConfig,
  copyResponse,
  copyResponseHeaders,
} from './copy-response.js'
import { type InterceptConfig, intercept } from './intercept.js'
import { proxyResponses } from './proxy-responses.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    copy_response: v.InferInput<typeof CopyResponseConfig>
    copy_response_headers: v.InferInput<typeof CopyResponseHeadersConfig>
    intercept: v.InferInput<typeof InterceptConfig>
  }
}

register(proxyResponses, copyResponse, copyResponseHeaders, intercept)
register(copyResponseDirective, copyResponseHeadersDirective, interceptDirective)
