import type { IncomingMessage } from 'node:http'
import type { Server } from 'node:net'
import type { Duplex } from 'node:stream'
import { type LoadOptions, Runtime } from '../config/runtime.js'
import { adapt, type Source } from '../config/source.js'
import { connectionOf } from '../edge/connection.js'
import { type FetchOptions, serveFetch } from '../edge/fetch.js'
import { serveHosted } from '../edge/hosted.js'
import { interceptUpgrades, offerUpgrade, type UpgradeOffer } from '../edge/hosted-upgrade.js'
import { serveRequest } from '../edge/node.js'
import type { NodeRequest } from '../edge/node-request.js'
import type { NodeResponse } from '../edge/node-response.js'
import { type ExplainOptions, type Explanation, explain } from './explain.js'
import { type EmbeddedServer, pickServer, provisionServers } from './servers.js'

/** A config running inside your program. Its functions can be passed around without binding. */
export interface Site extends AsyncDisposable {
  /** Serves a request of node:http, node:http2, Connect or Express. What no handler answers goes to `next`. */
  middleware(req: NodeRequest, res: NodeResponse, next?: (error?: unknown) => void): void
  /** A listener for a server's `upgrade` event. What no handler answers is left to the server's other listeners. */
  upgrade(req: IncomingMessage, socket: Duplex, head: Buffer): void
  /**
   * Takes a server's upgrades ahead of its listeners, which then only hear of those that no handler answers.
   * `prefix` is the path that `middleware` is mounted under, and `skip` picks upgrades that the routes never see.
   */
  attach(server: Server, options?: { prefix?: string; skip?: (req: IncomingMessage) => boolean }): void
  /** Serves a standard `Request`. */
  fetch(request: Request, options?: FetchOptions): Promise<Response>
  /** Tells how the config would treat a request, without serving it. It needs `@caddis/inspect`. */
  explain(request: Request, options?: ExplainOptions): Promise<Explanation>
  /** The absolute paths of the files that the config was read from, for watching them. */
  readonly files: readonly string[]
  /** Swaps in another config, or reads the same source again. If that fails, the old one keeps serving. */
  reload(source?: Source): Promise<void>
  /** Ends tunnels, gives other requests a moment to finish, and frees all that the config holds. */
  close(): Promise<void>
}

interface Loaded {
  source: Source
  runtime: Runtime
  servers: EmbeddedServer[]
  files: string[]
}

const CLOSE_GRACE_MS = 2000
const UNAVAILABLE = 'HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: 0\r\n\r\n'

async function load(source: Source, options: LoadOptions, previous?: Runtime): Promise<Loaded> {
  const { config, warnings, files } = await adapt(source, options)
  const runtime = new Runtime(config, { ...options, previous })
  const servers = await runtime.provision(provisionServers)
  await runtime.start()
  for (const { message, position } of warnings) {
    runtime.logger.warn(message, position && { file: position.file, line: position.line })
  }
  return { source, runtime, servers, files }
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

  const offer: UpgradeOffer = (req, socket, head, host) => {
    if (closed) socket.on('error', () => {}).end(UNAVAILABLE, () => socket.destroy())
    else offerUpgrade(serverFor(req).server, req, socket, head, host)
  }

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
    middleware(req, res, next) {
      // Passing the request on would skip whatever guard the config puts in front of the app.
      if (closed) res.writeHead(503, { 'Content-Length': '0' }).end()
      else if (typeof next === 'function') serveHosted(serverFor(req), req, res, next)
      else serveRequest(serverFor(req).server, req, res)
    },
    upgrade: (req, socket, head) => offer(req, socket, head),
    attach: (server, attachOptions) => interceptUpgrades(server, offer, attachOptions),
    async fetch(request, fetchOptions) {
      if (closed) throw new Error('the site is closed')
      const { host, protocol } = new URL(request.url)
      return serveFetch(pickServer(current.servers, host, protocol === 'https:').server, request, fetchOptions)
    },
    async explain(request, explainOptions = {}) {
      if (closed) throw new Error('the site is closed')
      return explain(current.runtime, request, explainOptions)
    },
    get files() {
      return current.files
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
