import { defineModule, field } from '@caddis/core'
import * as v from 'valibot'
import { type Encoder, OUTPUT_CHUNK } from './encoder.js'

export const brotliEncoder = defineModule({
  id: 'http.encoders.br',
  description: 'Compresses responses with Brotli.',
  schema: v.strictObject({
    quality: v.optional(
      v.pipe(
        field.integer,
        v.minValue(0, 'the lowest quality is 0'),
        v.maxValue(11, 'the highest quality is 11'),
        v.description('From 0 (fastest) to 11 (smallest, and too slow for live traffic). The default is 4.'),
      ),
    ),
  }),
  fromCaddyfile: (line) => ({ quality: line.args.length > 0 ? line.integer() : undefined }),
  async provision({ quality = 4 }): Promise<Encoder> {
    const { brotliCompressSync, constants, createBrotliCompress } = await import('node:zlib')
    const params = { [constants.BROTLI_PARAM_QUALITY]: quality, [constants.BROTLI_PARAM_LGWIN]: 20 }
    return {
      compress: (body) =>
        brotliCompressSync(body, { params: { ...params, [constants.BROTLI_PARAM_SIZE_HINT]: body.length } }),
      stream: () => createBrotliCompress({ params, flush: constants.BROTLI_OPERATION_FLUSH, chunkSize: OUTPUT_CHUNK }),
    }
  },
})
