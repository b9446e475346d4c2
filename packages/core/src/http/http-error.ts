import { STATUS_CODES } from 'node:http'
import { messageOf } from '../config/config-error.js'

const BRAND = Symbol.for('caddis.HttpError')

// Where Go's names differ from Node's.
const GO_TEXTS: Record<number, string> = {
  413: 'Request Entity Too Large',
  414: 'Request URI Too Long',
  416: 'Requested Range Not Satisfiable',
  418: "I'm a teapot",
  422: 'Unprocessable Entity',
  509: '',
}

/** The name that Caddy gives a status code, or the empty string. */
export function statusText(status: number): string {
  return GO_TEXTS[status] ?? STATUS_CODES[status] ?? ''
}

/** A failure with a status. Throw it from a handler or matcher, and `handle_errors` routes catch it. */
export class HttpError extends Error {
  override readonly name = 'HttpError'
  readonly status: number
  /** It has no `{err.status_code}`, so `handle_errors` with codes does not take it: in Caddy, a failed expression. */
  readonly statusless: boolean
  /** `{err.message}`: the message, even an empty one, or the name of the status when none was given. */
  readonly text: string
  #id?: string

  constructor(status: number, message?: string, options?: ErrorOptions & { statusless?: boolean }) {
    // Capturing a stack costs more than serving a 404 does.
    const limit = Error.stackTraceLimit
    Error.stackTraceLimit = 0
    super(message, options)
    Error.stackTraceLimit = limit
    this.status = status
    this.text = message ?? statusText(status)
    this.statusless = options?.statusless ?? false
  }

  /** Anything thrown as an `HttpError`: itself if it is one, or else the cause of one with `status`. */
  static from(thrown: unknown, status = 500): HttpError {
    return thrown instanceof HttpError ? thrown : new HttpError(status, messageOf(thrown), { cause: thrown })
  }

  static override [Symbol.hasInstance](value: unknown): value is HttpError {
    return typeof value === 'object' && value !== null && BRAND in value
  }

  /** A random name that ties an error page to its log entry. */
  get id(): string {
    this.#id ??= Math.random().toString(36).slice(2, 11).padEnd(9, '0')
    return this.#id
  }

  /** Where the error arose: the top of its cause's stack, if it has one. */
  get trace(): string {
    const frame = this.cause instanceof Error ? /^\s+at (\S+)/m.exec(this.cause.stack ?? '')?.[1] : undefined
    return frame ?? 'http.handlers'
  }

  /** @internal */
  get [BRAND](): true {
    return true
  }
}
