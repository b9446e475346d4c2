import caddis from 'caddis/fastify'
import Fastify from 'fastify'

const app = Fastify()
await app.register(caddis, { file: 'Caddyfile', baseDir: import.meta.dirname })
app.get('/hello', async () => 'Hello from the app')

await app.listen({ port: Number(process.env.PORT ?? 8080), host: '127.0.0.1' })

process.once('SIGTERM', () => app.close())
