import { defineModule, field } from '@caddis/core'
import * as v from 'valibot'
import { type Encoder, OUTPUT_CHUNK } from './encoder.js'

const DEFAULT_LEVEL = 5
const HUFFMAN_ONLY = -2

export const gzipEncoder = defineModule({
  id: 'http.encoders.gzip',
  description: 'Compresses responses with gzip.',
  schema: v.strictObject({
    level: v.optional(
      v.pipe(
        field.integer,
        v.minValue(-3, 'the lowest level is -3'),
        v.maxValue(9, 'the highest level is 9'),
        v.description('From 1 (fastest) to 9 (smallest). The default is 5; -2 is Huffman coding alone.'),
      ),
    ),
  }),
  fromCaddyfile: (line) => ({ level: (line.args.length > 0 && line.upTo(1).integer()) || undefined }),
  async provision(config): Promise<Encoder> {
    const { constants, createGzip, gzipSync } = await import('node:zlib')
    const given = config.level || -1
    const level = given === -1 ? DEFAULT_LEVEL : Math.max(given, 1)
    const strategy = given === HUFFMAN_ONLY ? constants.Z_HUFFMAN_ONLY : constants.Z_DEFAULT_STRATEGY
    return {
      compress(body) {
        // Setting up zlib's tables costs more than compressing a small body, so they are only as large as it needs.
        const windowBits = Math.min(15, Math.max(9, 32 - Math.clz32(body.length + 261)))
        const chunkSize = Math.max(256, body.length >> 1)
        return gzipSync(body, { level, strategy, windowBits, memLevel: windowBits - 7, chunkSize })
      },
      stream: () => createGzip({ level, strategy, flush: constants.Z_SYNC_FLUSH, chunkSize: OUTPUT_CHUNK }),
    }
  },
})
