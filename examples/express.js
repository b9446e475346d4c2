import { createSite } from 'caddis'
import express from 'express'

const site = await createSite({ file: 'Caddyfile' }, { baseDir: import.meta.dirname })

const app = express()
app.use(site.middleware)
app.get('/hello', (_req, res) => res.send('Hello from the app'))

const server = app.listen(Number(process.env.PORT ?? 8080), '127.0.0.1')
site.attach(server)

process.once('SIGTERM', () => {
  server.close()
  site.close()
})
