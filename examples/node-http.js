import http from 'node:http'
import { createSite } from 'caddis'

const site = await createSite({ file: 'Caddyfile' }, { baseDir: import.meta.dirname })

const server = http.createServer((req, res) => {
  site.middleware(req, res, (error) => {
    res.statusCode = error?.status ?? (req.url === '/hello' ? 200 : 404)
    res.end(res.statusCode === 200 ? 'Hello from the app' : '')
  })
})
site.attach(server)
server.listen(Number(process.env.PORT ?? 8080), '127.0.0.1')

process.once('SIGTERM', () => {
  server.close()
  site.close()
})
