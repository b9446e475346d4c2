import type { EventEmitter } from 'node:events'
import type { NodeResponse, ReplySink } from './node-response.js'
import { putHeaders } from './response-headers.js'

type Methods = Pick<ReplySink, 'write' | 'end' | 'addTrailers'> &
  Pick<EventEmitter, 'on'> & { writeHead(status: number): unknown }

/** The way to the client from a response that a framework owns. */
export class Outlet implements ReplySink {
  readonly req: ReplySink['req']
  headersSent = false
  readonly #res: NodeResponse
  #methods: Methods

  constructor({ method, httpVersion, httpVersionMajor }: ReplySink['req'], res: NodeResponse) {
    this.req = { method, httpVersion, httpVersionMajor }
    this.#res = res
    this.#methods = res as Methods
  }

  /** Keeps the methods as earlier middleware left them, so that they still lead out once the response is captured. */
  keepMethods(): void {
    const { writeHead, write, end, addTrailers, on } = this.#methods
    this.#methods = { writeHead, write, end, addTrailers, on }
  }

  writeHead(status: number, headers: string[] | Record<string, string | string[]>): void {
    const res = this.#res
    // Middleware that hooks into `writeHead` looks for the headers on the response, not among the arguments.
    const raw = Array.isArray(headers)
      ? headers
      : Object.entries(headers).flatMap(([name, values]) => [values].flat().flatMap((value) => [name, value]))
    putHeaders(res, raw)
    if (res.statusCode !== status) {
      res.statusCode = status
      if (this.req.httpVersionMajor === 1) res.statusMessage = ''
    }
    this.#methods.writeHead.call(res, status)
    this.headersSent = true
  }

  write(chunk: string | Uint8Array, encoding?: 'latin1'): boolean {
    return this.#methods.write.call(this.#res, chunk, encoding)
  }

  end(chunk?: string | Uint8Array, encoding?: 'latin1'): void {
    // The `end` of HTTP/2 and of test doubles would pass its chunk to the `write` that has been put in since.
    const apart = chunk !== undefined && this.#methods !== this.#res
    if (apart) this.write(chunk, encoding)
    this.#methods.end.call(this.#res, apart ? undefined : chunk, encoding)
  }

  addTrailers(fields: Record<string, string | string[]>): void {
    this.#methods.addTrailers.call(this.#res, fields)
  }

  on(event: 'drain', listener: () => void): void {
    this.#methods.on.call(this.#res, event, listener)
  }
}
