import type { IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { type LoadOptions, Runtime } from '../config/runtime.js'
import { adapt, type Source } from '../config/source.js'
import { connectionOf } from '../edge/connection.js'
import { type FetchOptions, serveFetch } from '../edge/fetch.js'
import { serveRequest, serveUpgrade } from '../edge/node.js'
import type { NodeRequest } from '../edge/node-request.js'
import type { NodeResponse } from '../edge/node-response.js'
import { type EmbeddedServer, pickServer, provisionServers } from './servers.js'

/** A config running inside your program. Its functions can be passed around without binding. */
export interface Site extends AsyncDisposable {
  /** Serves a request of node:http, node:http2, Connect or Express. What no handler answers goes to `next`. */
  middleware(req: NodeRequest, res: NodeResponse, next?: (error?: unknown) => void): void
  /** A listener for a server's `upgrade` event. */
  upgrade(req: IncomingMessage, socket: Duplex, head: Buffer): void
  /** Serves a standard `Request`. */
  fetch(request: Request, options?: FetchOptions): Promise<Response>
  /** Swaps in another config, or reads the same source again. If that fails, the old one keeps serving. */
  reload(source?: Source): Promise<void>
  /** Ends tunnels, gives other requests a moment to finish, and frees all that the config holds. */
  close(): Promise<void>
}

interface Loaded {
  source: Source
  runtime: Runtime
  servers: EmbeddedServer[]
}

const CLOSE_GRACE_MS = 2000

async function load(source: Source, options: LoadOptions, previous?: Runtime): Promise<Loaded> {
  const { config, warnings } = await adapt(source, options)
  const runtime = new Runtime(config, { ...options, previous })
  const servers = await runtime.provision(provisionServers)
  await runtime.start()
  for (const { message, position } of warnings) {
    runtime.logger.warn(message, position && { file: position.file, line: position.line })
  }
  return { source, runtime, servers }
}

/**
 * Loads a config for use inside a Node program. It opens no port.
 *
 * @example
 * const site = await createSite({ directives: 'reverse_proxy /api/* localhost:4000' })
 * app.use(site.middleware)
 */
export async function createSite(source: Source, options: LoadOptions = {}): Promise<Site> {
  let current = await load(source, options)
  const open = new Set([current.runtime])
  let changes: Promise<unknown> = Promise.resolve()
  let closed: Promise<void> | undefined

  const serverFor = (req: NodeRequest) =>
    pickServer(current.servers, ('authority' in req ? req.authority : req.headers.host) ?? '', !!connectionOf(req).tls)

  async function shutDown(): Promise<void> {
    await changes
    const abort = (which?: Parameters<Runtime['abortRequests']>[0]) => {
      for (const runtime of open) runtime.abortRequests(which)
    }
    abort((exchange) => exchange.upgraded)
    const timer = setTimeout(abort, CLOSE_GRACE_MS)
    await Promise.all([...open].map((runtime) => runtime.close()))
    clearTimeout(timer)
  }

  const site: Site = {
    middleware(req, res) {
      serveRequest(serverFor(req), req, res)
    },
    upgrade(req, socket, head) {
      serveUpgrade(serverFor(req), req, socket, head)
    },
    async fetch(request, fetchOptions) {
      if (closed) throw new Error('the site is closed')
      const { host, protocol } = new URL(request.url)
      return serveFetch(pickServer(current.servers, host, protocol === 'https:'), request, fetchOptions)
    },
    reload(next) {
      if (closed) return Promise.reject(new Error('the site is closed'))
      const change = changes.then(async () => {
        const old = current.runtime
        current = await load(next ?? current.source, options, old)
        open.add(current.runtime)
        old.close().then(() => open.delete(old))
      })
      changes = change.catch(() => {})
      return change
    },
    close() {
      closed ??= shutDown()
      return closed
    },
    [Symbol.asyncDispose]: () => site.close(),
  }
  return site
}
