import { processWide } from '../process-wide.js'

/** A place in a config file. Lines and columns count from 1. */
export interface Position {
  readonly file: string
  readonly line: number
  readonly column: number
  /** How many characters to underline. */
  readonly length: number
  /** The whole text of the file, for quoting the line. */
  readonly source: string
}

/** The steps from a JSON value to something inside it. */
export type JsonPath = readonly (string | number)[]

interface Positions {
  own?: Position
  fields?: Map<string, Position>
}

// Keyed by identity, so that positions travel beside the JSON and never inside it.
const table = processWide('positions', () => new WeakMap<object, Positions>())

/** Records where a piece of JSON, or one of its fields, was written. The first record stands. */
export function setPosition<T extends object>(json: T, position: Position, field?: string | number): T {
  let entry = table.get(json)
  if (!entry) {
    entry = {}
    table.set(json, entry)
  }
  if (field === undefined) entry.own ??= position
  else if (!entry.fields?.has(String(field))) entry.fields = (entry.fields ?? new Map()).set(String(field), position)
  return json
}

export function copyPositions<T extends object>(from: object, to: T): T {
  const entry = table.get(from)
  if (entry) table.set(to, entry)
  return to
}

/** Where the value at `path` inside `json` was written, or else the nearest value around it. */
export function positionOf(json: unknown, path: JsonPath = []): Position | undefined {
  let found: Position | undefined
  let value = json
  for (let depth = 0; typeof value === 'object' && value !== null; depth++) {
    const entry = table.get(value)
    found = entry?.own ?? found
    const step = path[depth]
    if (step === undefined) break
    found = entry?.fields?.get(String(step)) ?? found
    value = Reflect.get(value, step)
  }
  return found
}

/** The line at a position, with the place underlined. */
export function excerpt({ source, line, column, length }: Position): string {
  const whole = source.split('\n', line)[line - 1]?.replace(/\r$/, '')
  if (!whole?.trim()) return ''
  const skipped = Math.max(0, column - 100)
  const text = whole.slice(skipped, skipped + 200)
  const spaced = (part: string) => part.replaceAll('\t', '  ')
  const indent = spaced(text.slice(0, column - 1 - skipped)).length
  const width = Math.max(1, Math.min(length, spaced(text).length - indent))
  const gutter = ' '.repeat(String(line).length)
  return `  ${line} | ${spaced(text)}\n  ${gutter} | ${' '.repeat(indent)}${'^'.repeat(width)}`
}
