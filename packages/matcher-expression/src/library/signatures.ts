import type { Value } from '../values.js'

/**
 * Functions by their signatures, such as `size(list<A>): int`. A method's name starts with a dot, and its receiver
 * is the first parameter. Arguments have been checked against the signature, though the items of a list have not.
 */
export type Library = Record<string, (...args: never[]) => Value>

/** The same function under the signature that `signature` gives for each type. */
export function forTypes(types: string, signature: (type: string) => string, run: Library[string]): Library {
  return Object.fromEntries(types.split(' ').map((type) => [signature(type), run]))
}

/** The types whose values have an order. */
export const ORDERED = 'int uint double bool string bytes duration timestamp'
