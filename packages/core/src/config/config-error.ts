import { distance } from 'fastest-levenshtein'
import { excerpt, type JsonPath, type Position } from './position.js'

const BRAND = Symbol.for('caddis.ConfigError')

/** What is known about a mistake besides its description. */
export interface ConfigErrorDetails {
  /** A stable name for the kind of mistake, such as `unknown-directive`. */
  code?: string
  position?: Position
  path?: JsonPath
  /** What to do next. */
  hint?: string
  cause?: unknown
}

/** A config that cannot be loaded. The message holds the place, the quoted line and a hint. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError'
  readonly code: string
  /** The description alone, without place or hint. */
  readonly reason: string
  readonly path?: JsonPath
  readonly hint?: string
  declare readonly position?: Position

  constructor(reason: string, details: ConfigErrorDetails = {}) {
    super(describe(reason, details), details.cause === undefined ? undefined : { cause: details.cause })
    this.code = details.code ?? 'invalid-config'
    this.reason = reason
    this.path = details.path
    this.hint = details.hint
    // Not enumerable, because it holds the whole file, which printing the error must not spill.
    Object.defineProperties(this, { position: { value: details.position }, [BRAND]: { value: true } })
  }

  static override [Symbol.hasInstance](value: unknown): value is ConfigError {
    return typeof value === 'object' && value !== null && BRAND in value
  }
}

function describe(reason: string, { position, path, hint }: ConfigErrorDetails): string {
  const place = position ? `${position.file}:${position.line}:${position.column}: ` : ''
  const notes = [position && excerpt(position), path?.length && `  at ${formatPath(path)}`, hint?.replace(/^/gm, '  ')]
  const detail = notes.filter(Boolean).join('\n')
  return `${place}${reason}${detail && `\n\n${detail}`}`
}

function formatPath(path: JsonPath): string {
  return path.map((step, i) => (typeof step === 'number' ? `[${step}]` : i === 0 ? step : `.${step}`)).join('')
}

/** `Did you mean "x"?` for the candidate nearest to a misspelt word, if any is near. */
export function didYouMean(word: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined
  let least = Math.min(3, Math.floor(word.length / 3)) + 1
  for (const candidate of candidates) {
    const edits = editsBetween(word.toLowerCase(), candidate.toLowerCase())
    if (edits < least) [best, least] = [candidate, edits]
  }
  return best && `Did you mean "${best}"?`
}

/** Two swapped letters are one slip of the fingers, though two edits. */
function editsBetween(a: string, b: string): number {
  const edits = distance(a, b)
  return edits === 2 && [...a].sort().join() === [...b].sort().join() ? 1 : edits
}

/** The message of anything thrown. */
export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown)
}
