/** A failed evaluation. It is no `Error`, since `&&` and `||` often absorb it and a stack would be wasted. */
export class Failure {
  constructor(readonly reason: string) {}
}

export function fail(reason: string): never {
  throw new Failure(reason)
}

export class Uint {
  constructor(readonly value: bigint) {
    if (BigInt.asUintN(64, value) !== value) fail('the result does not fit a uint')
  }
}

export class Duration {
  constructor(readonly nanos: bigint) {
    int(nanos)
  }
}

export class Timestamp {
  constructor(readonly nanos: bigint) {
    if (nanos < -62135596800_000000000n || nanos >= 253402300800_000000000n) fail('the time is outside years 1 to 9999')
  }
}

export class TypeValue {
  constructor(readonly kind: string) {}
}

/** A map in which numbers that are equal are one key, whatever their type. */
export class CelMap {
  readonly #byKey = new Map<unknown, Value>()

  constructor(readonly entries: readonly (readonly [Value, Value])[]) {
    for (const [key, value] of entries) this.#byKey.set(identity(key), value)
  }

  get size(): number {
    return this.#byKey.size
  }

  get(key: Value): Value | undefined {
    return this.#byKey.get(identity(key))
  }
}

/** An int is a bigint, and a double a number. */
export type Value =
  | null
  | boolean
  | bigint
  | number
  | string
  | Uint
  | Buffer
  | Duration
  | Timestamp
  | TypeValue
  | CelMap
  | readonly Value[]

export type Numeric = bigint | number | Uint

export const isList = (value: Value): value is readonly Value[] => Array.isArray(value)

/** Checks that a result fits an int. */
export function int(value: bigint): bigint {
  return BigInt.asIntN(64, value) === value ? value : fail('the result does not fit an int')
}

function identity(key: Value): unknown {
  if (key instanceof Uint) return key.value
  return typeof key === 'number' && Number.isInteger(key) ? BigInt(key) : key
}

const PRIMITIVES: Record<string, string> = { string: 'string', boolean: 'bool', bigint: 'int', number: 'double' }

/** The name of a value's type. */
export function kindOf(value: Value): string {
  if (typeof value !== 'object') return PRIMITIVES[typeof value] as string
  if (value === null) return 'null_type'
  if (isList(value)) return 'list'
  if (value instanceof CelMap) return 'map'
  if (value instanceof Uint) return 'uint'
  if (value instanceof Duration) return 'duration'
  if (value instanceof Timestamp) return 'timestamp'
  return value instanceof TypeValue ? 'type' : 'bytes'
}

export function numberOf(value: Value): bigint | number | undefined {
  if (typeof value === 'bigint' || typeof value === 'number') return value
  return value instanceof Uint ? value.value : undefined
}

/** Values of different types are unequal, except that numbers compare by size. */
export function equal(a: Value, b: Value): boolean {
  if (typeof a === 'string' || typeof a === 'boolean' || a === null) return a === b
  const [x, y] = [numberOf(a), numberOf(b)]
  if (x !== undefined) return y !== undefined && x <= y && x >= y
  if (isList(a)) return isList(b) && a.length === b.length && a.every((item, i) => equal(item, b[i] as Value))
  if (a instanceof CelMap) {
    const has = ([key, value]: readonly [Value, Value]) => {
      const other = (b as CelMap).get(key)
      return other !== undefined && equal(value, other)
    }
    return b instanceof CelMap && a.size === b.size && a.entries.every(has)
  }
  if (a instanceof TypeValue) return b instanceof TypeValue && a.kind === b.kind
  return kindOf(a) === kindOf(b) && compare(a, b) === 0
}

const order = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : 0)

/** Negative, zero or positive. It fails for values that have no order between them. */
export function compare(a: Value, b: Value): number {
  const [x, y] = [numberOf(a), numberOf(b)]
  if (x !== undefined && y !== undefined) {
    return Number.isNaN(x) || Number.isNaN(y) ? fail('NaN has no order') : order(x, y)
  }
  if (kindOf(a) === kindOf(b)) {
    // UTF-16 and UTF-8 order the same until a surrogate is met.
    if (typeof a === 'string' && /[\ud800-\udfff]/.test(a + b)) return Buffer.from(a).compare(Buffer.from(b as string))
    if (typeof a === 'string' || typeof a === 'boolean') return order<Value>(a, b)
    if (a instanceof Duration || a instanceof Timestamp) return order(a.nanos, (b as Duration).nanos)
    if (Buffer.isBuffer(a)) return a.compare(b as Buffer)
  }
  return fail(`there is no order between ${kindOf(a)} and ${kindOf(b)}`)
}
