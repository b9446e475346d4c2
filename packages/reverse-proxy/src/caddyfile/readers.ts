import type { Line, Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'

export type Readers = Record<string, (line: Line) => unknown>

/** Subdirectives by name: the field that each sets, and how its value is read. */
export type FieldTable = Record<string, [field: string, read: (line: Line) => unknown]>

export const text = (line: Line) => line.one()
export const integer = (line: Line) => line.integer()
export const duration = (line: Line) => line.duration()
export const size = (line: Line) => line.size()
export const flag = (line: Line) => line.flag()
export const list = (line: Line) => line.many()

/** The object at `path`, which is made if it is not there. */
export function section(json: JsonObject, ...path: string[]): JsonObject {
  let inner = json
  for (const key of path) {
    inner[key] ??= {}
    inner = inner[key] as JsonObject
  }
  return inner
}

/** Adds to a list, which stays absent while it is empty. */
export function append(json: JsonObject, field: string, values: readonly unknown[]): void {
  if (values.length > 0) json[field] = [...((json[field] as unknown[] | undefined) ?? []), ...values]
}

/** Readers that set fields of the object at `path`. Zero and empty values are left out, as Caddy leaves them out. */
export function fieldReaders(table: FieldTable, json: JsonObject, ...path: string[]): Readers {
  return Object.fromEntries(
    Object.entries(table).map(([name, [field, read]]) => [
      name,
      (line: Line) => {
        const target = section(json, ...path)
        target[field] = read(line) || undefined
        line.mark(target, field)
      },
    ]),
  )
}

/** The first `count` arguments. Caddy loads a line with more, so those only get a warning. */
export function leadingArgs(line: Line, scope: Scope, count: number): string[] {
  const args = line.arity(count, Number.POSITIVE_INFINITY)
  if (args.length > count) scope.warn(`${line.name} does not use the argument "${args[count]}"`, line)
  return args.slice(0, count)
}

/** Refuses a second line that would set the same field. */
export function refuseRepeat(line: Line, earlier: unknown): void {
  if (earlier !== undefined) throw line.error(`${line.name} is given twice`)
}
