import { register } from '@caddis/core'
import { brotliEncoder } from './brotli.js'
import { encodeDirective } from './caddyfile.js'
import { gzipEncoder } from './gzip.js'
import { type EncodeConfig, encodeHandler } from './handler.js'
import { zstdEncoder } from './zstd.js'

export type { Encoder } from './encoder.js'
export { negotiateEncodings } from './negotiation.js'
export type { EncodeConfig }

declare module '@caddis/core' {
  interface HandlerConfigs {
    encode: EncodeConfig
  }
}

register(encodeHandler, encodeDirective, gzipEncoder, zstdEncoder, brotliEncoder)
