import { createSite } from 'caddis'
import caddis from 'caddis/koa'
import Koa from 'koa'

const site = await createSite({ file: 'Caddyfile' }, { baseDir: import.meta.dirname })

const app = new Koa()
app.use(caddis(site))
app.use((context) => {
  if (context.path === '/hello') context.body = 'Hello from the app'
})

const server = app.listen(Number(process.env.PORT ?? 8080), '127.0.0.1')
site.attach(server)

process.once('SIGTERM', () => {
  server.close()
  site.close()
})
