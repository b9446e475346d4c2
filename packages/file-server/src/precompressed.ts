import { defineModule } from '@caddis/core'
import * as v from 'valibot'

/** What a module of `http.precompressed` provisions. The module's name is the `Content-Encoding`. */
export interface Precompressed {
  /** What the sidecar file's name adds to the original's. */
  suffix: string
}

export const precompressedFormats = Object.entries({ br: '.br', zstd: '.zst', gzip: '.gz' }).map(([name, suffix]) =>
  defineModule({
    id: `http.precompressed.${name}`,
    description: `Serves \`${suffix}\` sidecar files to clients that accept ${name}.`,
    schema: v.strictObject({}),
    provision: (): Precompressed => ({ suffix }),
  }),
)
