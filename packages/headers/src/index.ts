import { register } from '@caddis/core'
import type * as v from 'valibot'
import { headerDirective, requestHeaderDirective } from './caddyfile.js'
import { type HeadersConfig, headers } from './handler.js'

export { type HeaderOperationsJson, parseHeaderOperation } from './caddyfile.js'
export { ResponseHeaderOperations } from './handler.js'
export {
  compileHeaderOperations,
  compileRequestHeaderOperations,
  type EditHeaders,
  HeaderOperations,
} from './operations.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    headers: v.InferInput<typeof HeadersConfig>
  }
}

register(headers, headerDirective, requestHeaderDirective)
