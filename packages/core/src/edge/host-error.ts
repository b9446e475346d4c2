import type { Exchange } from '../http/exchange.js'
import { HttpError, statusText } from '../http/http-error.js'

/** An error that no error route answered, with the fields that frameworks' error handlers read. */
export interface HostError extends HttpError {
  statusCode: number
  /** Whether the message is fit for a client to read. */
  expose: boolean
  /** The response headers so far, such as `WWW-Authenticate` or `Retry-After`. */
  headers: Record<string, string | string[]>
}

const DESCRIBES_BODY = /^(content-(length|type|encoding|disposition)|transfer-encoding|etag|last-modified)$/

/** A new error each time, since a module may throw one instance for many requests. */
export function hostError({ status, message, cause }: HttpError, { responseHeaders }: Exchange): HostError {
  responseHeaders.deleteWhere((name) => DESCRIBES_BODY.test(name))
  const headers: HostError['headers'] = {}
  for (const name of responseHeaders.names()) {
    const wire = responseHeaders.getAll(name).map((value) => Buffer.from(value).toString('latin1'))
    headers[name] = wire.length === 1 ? (wire[0] as string) : wire
  }
  // Frameworks show the message of a 404 to the client, and a module's own may name a file.
  const error = new HttpError(status, (status !== 404 && message) || statusText(status), cause ? { cause } : undefined)
  return Object.assign(error, { statusCode: status, expose: status < 500, headers })
}
