import type { IncomingMessage, ServerResponse } from 'node:http'
import { createSite, type LoadOptions, type Site, type Source } from '@caddis/core'
import type { FastifyInstance } from 'fastify'
import './modules.js'

/** A site that you made and will close, or a source that the plugin loads and closes. */
export type CaddisOptions = { site: Site } | (Source & LoadOptions)

declare module 'fastify' {
  interface FastifyInstance {
    /** The site of the `caddis` plugin that was registered first. */
    caddis: Site
  }
}

/**
 * A Fastify plugin that puts a site in front of every route.
 *
 * @example
 * await app.register(caddis, { directives: 'reverse_proxy /api/* localhost:4000' })
 */
export async function caddis(app: FastifyInstance, options: CaddisOptions): Promise<void> {
  const site = 'site' in options ? options.site : await createSite(options, options)
  // Fastify waits for open connections before `onClose`, and tunnels only end when the site closes.
  if (!('site' in options)) app.addHook('preClose', () => site.close())
  if (!app.hasDecorator('caddis')) app.decorate('caddis', site)
  site.attach(app.server)

  const passed = new WeakSet<IncomingMessage>()
  app.addHook('onRequest', (request, reply, done) => {
    const req = request.raw
    const res: ServerResponse = reply.raw
    if (passed.has(req)) return done()
    // Fastify keeps the headers of earlier hooks to itself until it answers.
    for (const [name, value] of Object.entries(reply.getHeaders())) {
      reply.removeHeader(name)
      if (value !== undefined) res.setHeader(name, value)
    }
    const { url, method, headers } = req
    const { host } = headers
    site.middleware(req, res, (error) => {
      if (error) return done(error as Error)
      if (req.url === url && req.method === method && headers.host === host) return done()
      // Fastify chose its route before any hook ran, so a rewritten request has to be routed again.
      passed.add(req)
      reply.hijack()
      app.routing(req, res)
    })
  })
}

// The hook must reach the routes outside the plugin's own scope.
Object.assign(caddis, { [Symbol.for('skip-override')]: true, [Symbol.for('fastify.display-name')]: 'caddis' })

export default caddis
