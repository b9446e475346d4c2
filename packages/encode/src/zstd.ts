import type { Transform } from 'node:stream'
import { defineModule } from '@caddis/core'
import * as v from 'valibot'
import { type Encoder, OUTPUT_CHUNK } from './encoder.js'

const LEVEL_NAMES = ['fastest', 'default', 'better', 'best'] as const
const LEVELS = { fastest: 1, default: 3, better: 7, best: 11 }

// From zstd.h, since the node:zlib of Node 20 has no names for them.
const LEVEL_PARAMETER = 100
const CHECKSUM_PARAMETER = 201
const FLUSH = 1

/** What node:zlib has from Node 22.15 on. */
interface NativeZstd {
  zstdCompressSync(body: Uint8Array, options: object): Uint8Array
  createZstdCompress(options: object): Transform
}

const hasZstd = (zlib: object): zlib is NativeZstd => 'createZstdCompress' in zlib

export const zstdEncoder = defineModule({
  id: 'http.encoders.zstd',
  description: 'Compresses responses with Zstandard.',
  schema: v.strictObject({
    level: v.optional(
      v.pipe(
        v.string(),
        v.toLowerCase(),
        v.picklist(['', ...LEVEL_NAMES], `expected one of ${LEVEL_NAMES.join(', ')}`),
        v.description('`fastest`, `default`, `better` or `best`.'),
      ),
    ),
    checksum: v.optional(v.pipe(v.boolean(), v.description('Whether a checksum ends the body. The default is true.'))),
  }),
  fromCaddyfile(line) {
    const json: { level?: string; checksum?: boolean } = {}
    const readLevel = (from: typeof line) => {
      if (json.level) throw from.error('the level of zstd is already set')
      if (!Object.hasOwn(LEVELS, from.one().toLowerCase())) from.choice(LEVEL_NAMES)
      json.level = from.one()
    }
    if (line.args.length > 0) readLevel(line)
    line.readBlock({ level: readLevel, disable_checksum: (sub) => (json.checksum = !sub.flag()) }, json)
    return json
  },
  async provision({ level: name, checksum }, context): Promise<Encoder> {
    const level = LEVELS[name || 'default']
    const zlib: object = await import('node:zlib')
    if (!hasZstd(zlib)) {
      if (checksum) context.warn('zstd writes no checksum on this version of Node; 22.15 and later do', ['checksum'])
      return (await import('./zstd-wasm.js')).wasmZstd(level)
    }
    const params = { [LEVEL_PARAMETER]: level, [CHECKSUM_PARAMETER]: checksum === false ? 0 : 1 }
    return {
      compress: (body) => zlib.zstdCompressSync(body, { params, pledgedSrcSize: body.length }),
      stream: () => zlib.createZstdCompress({ params, flush: FLUSH, chunkSize: OUTPUT_CHUNK }),
    }
  },
})
