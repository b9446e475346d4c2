import { serve } from '@hono/node-server'
import { createSite } from 'caddis'
import { Hono } from 'hono'

const site = await createSite({ file: 'Caddyfile' }, { baseDir: import.meta.dirname })

const app = new Hono()
app.get('/hello', (c) => c.text('Hello from the app'))

const server = serve({
  port: Number(process.env.PORT ?? 8080),
  hostname: '127.0.0.1',
  fetch: (request, env) =>
    site.fetch(request, {
      remoteAddress: env.incoming.socket.remoteAddress,
      next: (rewritten) => app.fetch(rewritten, env),
    }),
})
site.attach(server)

process.once('SIGTERM', () => {
  server.close()
  site.close()
})
