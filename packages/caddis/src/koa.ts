import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Site } from '@caddis/core'

/** The part of Koa's context that the adapter uses. */
export interface KoaContext {
  req: IncomingMessage
  res: ServerResponse
  request: object
  originalUrl: string
  respond?: boolean
}

/**
 * Koa middleware for a site. What no handler answers goes on to the later middleware, and errors are thrown.
 *
 * @example
 * app.use(caddis(await createSite({ file: 'Caddyfile' })))
 */
export function caddis(site: Site): (context: KoaContext, next: () => Promise<unknown>) => Promise<unknown> {
  return (context, next) =>
    new Promise((resolve, reject) => {
      const { req, res, originalUrl } = context
      // Koa's body parsers keep their results on its own request.
      const { body, rawBody }: { body?: unknown; rawBody?: unknown } = context.request
      Object.assign(req, { originalUrl }, body !== undefined && { body, rawBody })
      const answered = () => {
        context.respond = false
        resolve(undefined)
      }
      res.once('close', answered)
      site.middleware(req, res, (error) => {
        res.off('close', answered)
        if (error) reject(error)
        else resolve(next())
      })
      if (res.destroyed) answered()
    })
}

export default caddis
