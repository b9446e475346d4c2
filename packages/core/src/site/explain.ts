import type { Context } from '../config/context.js'
import type { Runtime } from '../config/runtime.js'
import { withoutUnderscores } from '../edge/node-request.js'
import { type Connection, Exchange } from '../http/exchange.js'
import type { HttpServer } from '../http/http-server.js'
import type { RequestInit } from '../http/request.js'
import { RequestBody } from '../http/request-body.js'
import { pickServer, provisionServers } from './servers.js'

/** What `site.explain` can be told. `@caddis/inspect` merges its options into it. */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface ExplainOptions {}

/** One request's path through a config. `@caddis/inspect` merges its fields into it. */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface Explanation {}

/** What the module `caddis.inspect` provisions. */
interface Inspector {
  explainEmbedded(runtime: Runtime, request: Request, options: ExplainOptions): Promise<Explanation>
}

/** Asks the module `caddis.inspect` about a request. If it is not imported, the error names its package. */
export async function explain(runtime: Runtime, request: Request, options: ExplainOptions): Promise<Explanation> {
  const inspector = await runtime.context.loadField<Inspector>('caddis.inspect', {}, 'inspect')
  return inspector.explainEmbedded(runtime, request, options)
}

/** Provisions a config as `createSite` does, and gives the server that would take a request for `authority`. */
export async function embeddedServerFor(context: Context, authority: string, secure: boolean): Promise<HttpServer> {
  return pickServer(await provisionServers(context), authority, secure).server
}

/** An exchange that has no client, for `server.handle`. */
export function detachedExchange(
  server: HttpServer,
  { headers, body, ...line }: Omit<RequestInit, 'headers' | 'body'> & { headers: string[]; body?: Uint8Array },
  connection: Connection,
): Exchange {
  const init = { ...line, headers: withoutUnderscores(headers), body: body && new RequestBody(body, body.length) }
  return new Exchange(server, init, { connection })
}
