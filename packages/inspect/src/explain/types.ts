import type { Place } from '../tree/source-lines.js'

/** What one matcher made of the request. */
export interface Verdict {
  /** Its name and its config in a few words, such as `path /api/*`. */
  matcher: string
  matched: boolean
  /** What it saw, such as `the path is /`. */
  why?: string
  place?: Place
}

/** A piece of the config that the request met. */
export interface Step {
  /** `error` marks where a failure leaves the routes for the error routes. */
  kind: 'site' | 'route' | 'handler' | 'branch' | 'error'
  /** Its line of the Caddyfile, or else a summary of its JSON. */
  text: string
  place?: Place
  /** How many blocks are around it. */
  depth: number
  /** It is `skipped` when it matches, but an earlier route of its group has run. */
  result: 'ran' | 'unmatched' | 'skipped'
  matchers: Verdict[]
  /** The IDs of the handlers that ran. */
  modules: string[]
  /** The request line before and after, if it changed here. */
  rewrite?: { from: string; to: string }
  /** The later blocks that cannot run because this one did. */
  excludes?: Place[]
  /** What else happened, a sentence each. */
  notes: string[]
}

/** How the request ends. */
export interface Result {
  /**
   * - `response`: a handler answers.
   * - `upstream`: it goes to a backend, whose answer is not known.
   * - `unhandled`: nothing answers, so a server sends an empty 200 and middleware calls `next`.
   * - `error`: a failure that no error route answers.
   * - `aborted`: the connection is closed with no response.
   * - `unreachable`: no server would take the connection.
   */
  kind: 'response' | 'upstream' | 'unhandled' | 'error' | 'aborted' | 'unreachable'
  /** All of it in one sentence. */
  text: string
  status?: number
  /** The backend that was last asked. */
  upstream?: string
  headers?: Record<string, string[]>
  /** The line that decided. */
  place?: Place
}

declare module '@caddis/core' {
  interface ExplainOptions {
    /** The peer's address. The default is 127.0.0.1. */
    remoteAddress?: string
    /** The time of the request, in epoch milliseconds. The default is now. */
    at?: number
    /** Pretends that backends answer so. Without this and `upstreamHeaders`, the path ends at the first backend. */
    upstreamStatus?: number
    upstreamHeaders?: Record<string, string> | [name: string, value: string][]
  }

  interface Explanation {
    request: { method: string; url: string; remoteAddress: string; at: string }
    /** The server that takes it. */
    server?: { name: string; place?: Place }
    /** In the order in which they happen. */
    steps: Step[]
    result: Result
  }
}

/** A request that a standard `Request` cannot hold: any method, and a path that is sent as it is typed. */
export interface RawRequest {
  method?: string
  url: string
  headers?: [name: string, value: string][]
  body?: string | Uint8Array
  /** The default is `HTTP/1.1`. */
  protocol?: string
}
