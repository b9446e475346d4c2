import { type Context, cleanPath, type Exchange, escapePath, type Handle, HttpError, type Reply } from '@caddis/core'
import { HttpServer } from '@caddis/core/host'
import { DEFAULT_LIMITS, type Endpoint } from '../connections/endpoint.js'
import { isTcp } from '../ports/address.js'
import { accessCheck } from './access.js'
import type { AdminSettings } from './config.js'
import { configRoutes } from './config-routes.js'
import type { Control } from './control.js'
import { encodeJson, jsonReply } from './json.js'
import { loadRoutes } from './load-routes.js'
import { adminMetrics } from './metrics.js'

/** A route of the admin API. An `admin.api.*` module has an empty config and provisions a list of them. */
export interface AdminRoute {
  /** It takes this path and those below it. Of several routes, that with the longest prefix wins. */
  prefix: string
  /** A thrown `HttpError` becomes the API's JSON error. */
  handle: Handle
}

/** Provisions the routes that modules add. */
export async function provisionAdminRoutes(context: Context): Promise<AdminRoute[]> {
  const routes: AdminRoute[] = []
  for (const { id } of context.registry.list('admin.api')) {
    routes.push(...(await context.loadField<AdminRoute[]>(id, {}, 'config')))
  }
  return routes
}

const takes = ({ prefix }: AdminRoute, path: string) =>
  path === prefix || path.startsWith(prefix.endsWith('/') ? prefix : `${prefix}/`)

function redirect({ request, responseHeaders }: Exchange, path: string): Reply {
  const location = escapePath(path) + (request.query && `?${request.query}`)
  responseHeaders.set('Location', location)
  if (request.method !== 'GET' && request.method !== 'HEAD') return { status: 301 }
  responseHeaders.set('Content-Type', 'text/html; charset=utf-8')
  const href = location.replace(/["&'<>]/g, (char) => `&#${char.charCodeAt(0)};`)
  return { status: 301, body: `<a href="${href}">Moved Permanently</a>.\n\n` }
}

function notFound({ responseHeaders }: Exchange): Reply {
  responseHeaders.set('Content-Type', 'text/plain; charset=utf-8')
  responseHeaders.set('X-Content-Type-Options', 'nosniff')
  return { status: 404, body: '404 page not found\n' }
}

/** The admin API of one config, unless it is off. */
export async function provisionAdminApi(
  context: Context,
  settings: AdminSettings,
  added: AdminRoute[],
  control: Control,
): Promise<Endpoint | undefined> {
  const count = adminMetrics(context, control)
  const { address } = settings
  if (!address) return undefined
  const logger = context.logger.named('admin.api')
  if (isTcp(address) && address.host === '') {
    logger.named('admin').warn('the admin API listens on every interface: whoever reaches it controls this server')
  }
  const checkAccess = accessCheck(address, settings)
  const routes = [...configRoutes(control), ...loadRoutes(control), ...added].sort(
    (a, b) => b.prefix.length - a.prefix.length,
  )

  function dispatch(exchange: Exchange): Reply | Promise<Reply> {
    checkAccess(exchange)
    const { path, method } = exchange.request
    const clean = cleanPath(path[0] === '/' ? path : `/${path}`)
    if (clean !== path) return redirect(exchange, clean)
    const route = routes.find((each) => takes(each, path))
    if (!route)
      return routes.some(({ prefix }) => prefix === `${path}/`) ? redirect(exchange, `${path}/`) : notFound(exchange)
    exchange.onFinish(({ status }) => count(route.prefix, method, status))
    return route.handle(exchange)
  }

  async function handle(exchange: Exchange): Promise<Reply> {
    const { method, host, uri, path } = exchange.request
    const { remoteAddress, remotePort = '' } = exchange.connection
    const fields = { method, host, uri, remote_ip: remoteAddress, remote_port: String(remotePort) }
    logger.log(path === '/metrics' ? 'debug' : 'info', 'received request', fields)
    try {
      return await dispatch(exchange)
    } catch (thrown) {
      const { message, status } = HttpError.from(thrown)
      logger.error('request error', { error: message, status_code: status })
      return jsonReply(exchange, encodeJson({ error: message }), status)
    }
  }

  const server = await HttpServer.provision({}, context, { name: 'admin', before: () => handle })
  return { address, server, limits: DEFAULT_LIMITS, wrappers: [], secure: false, http1: true, admission: '' }
}
