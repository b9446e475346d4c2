const MIB = 1024 * 1024
const CHECK_EVERY = 4 * MIB
const MOST_GROWTH = 16 * MIB

let sinceCheck = 0
let lowest = Number.POSITIVE_INFINITY
let collect: ((options: { type: 'minor' }) => void) | undefined

/** V8 gives its collector only to a context that is made while the flag is on. */
function loadCollector(): NonNullable<typeof collect> {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8')
  const { runInNewContext } = process.getBuiltinModule('node:vm')
  if (runInNewContext('typeof gc') === 'function') return runInNewContext('gc')
  setFlagsFromString('--expose-gc')
  const found = runInNewContext('globalThis.gc')
  setFlagsFromString('--no-expose-gc')
  return found ?? (() => {})
}

/**
 * Counts bytes of a streamed body. Each chunk is a new buffer, and streaming makes so little other garbage that V8
 * lets up to 70 MiB of spent ones pile up. So a collection of the young generation, which is quick, is asked for sooner.
 */
export function noteStreamed(bytes: number): void {
  sinceCheck += bytes
  if (sinceCheck < CHECK_EVERY) return
  sinceCheck = 0
  const held = process.getBuiltinModule('node:v8').getHeapStatistics().external_memory
  lowest = Math.min(lowest, held)
  if (held - lowest < MOST_GROWTH) return
  lowest = Number.POSITIVE_INFINITY
  collect ??= loadCollector()
  collect({ type: 'minor' })
}
