import { Transform } from 'node:stream'
import type { Encoder } from './encoder.js'

/** WebAssembly runs on the event loop, so other requests get a turn after this many bytes. */
const SLICE = 32 * 1024

/** The heap of WebAssembly never shrinks. A stream takes about 4 MiB of it for each unit of its weight. */
const MOST_WEIGHT = 32
let weightInUse = 0

interface Compressor {
  reset(): void
  setCompressionLevel(level: number): void
  compressChunk(chunk: Uint8Array): Uint8Array
  compressEnd(): Uint8Array
}

/** Zstandard for a Node that has none of its own. */
export async function wasmZstd(level: number): Promise<Encoder> {
  const { Zstd } = await import('@hpcc-js/wasm-zstd')
  const library = await Zstd.load()
  // The library has one streaming state, and responses overlap. Each gets a state of its own under the library's
  // methods. These two fields are private, which is why the dependency's version is exact.
  const State: new () => { delete(): void } = Reflect.get(library, '_zstdClass')
  const weight = level <= 3 ? 1 : level
  return {
    compress: (body) => library.compress(body, level),
    stream() {
      if (weightInUse + weight > MOST_WEIGHT) return undefined
      const state = new State()
      const compressor: Compressor = Object.create(library, { _zstd: { value: state } })
      compressor.reset()
      compressor.setCompressionLevel(level)
      weightInUse += weight
      return compressing(compressor, () => {
        weightInUse -= weight
        state.delete()
      })
    },
  }
}

function compressing(compressor: Compressor, free: () => void): Transform {
  return new Transform({
    transform(chunk: Buffer, _encoding, done) {
      const compressFrom = (start: number) => {
        if (this.destroyed) return
        try {
          this.push(compressor.compressChunk(chunk.subarray(start, start + SLICE)))
        } catch (error) {
          return done(error as Error)
        }
        if (start + SLICE < chunk.length) setImmediate(compressFrom, start + SLICE)
        else setImmediate(done)
      }
      compressFrom(0)
    },
    flush(done) {
      done(null, compressor.compressEnd())
    },
    destroy(error, done) {
      free()
      done(error)
    },
  })
}
