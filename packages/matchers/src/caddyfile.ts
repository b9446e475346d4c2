import type { Line } from '@caddis/caddyfile'

/** The line's arguments. A matcher that is written on one line refuses a block. */
export function argumentsOf(line: Line, least = 0, most = Number.POSITIVE_INFINITY): string[] {
  if (line.block.length > 0) throw line.error(`the ${line.name} matcher takes no block`)
  return line.arity(least, most)
}

/** Reads a matcher whose JSON is a list, which each of its lines adds to. Caddy writes an empty list as null. */
export function appendArguments(line: Line, _scope: unknown, previous?: unknown): string[] | null {
  const all = [...((previous as string[] | null | undefined) ?? []), ...argumentsOf(line)]
  return all.length > 0 ? all : null
}

/** What the earlier lines of a matcher whose JSON is an object gave. Its keys are the user's, `__proto__` too. */
export function entriesSoFar<Value>(previous: unknown): Map<string, Value> {
  return new Map(Object.entries((previous ?? {}) as Record<string, Value>))
}
