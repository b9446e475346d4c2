// The Node programs that Caddis is compared with: `node node-app.js <framework>-<job> <port> <backend> <folder>`.
const [app = '', port = '', backend = '', folder = ''] = process.argv.slice(2)
const [framework, job] = app.split('-')
const root = `${folder}/www`

if (framework === 'fastify') {
  const fastify = (await import('fastify')).default()
  if (job === 'respond') fastify.get('/', (_request, reply) => reply.send('Hello, world!'))
  if (job === 'files') await fastify.register((await import('@fastify/static')).default, { root })
  if (job === 'proxy')
    await fastify.register((await import('@fastify/http-proxy')).default, { upstream: `http://${backend}` })
  await fastify.listen({ host: '127.0.0.1', port: Number(port) })
} else {
  const { default: express } = await import('express')
  const server = express()
  if (framework === 'embedded') {
    const { createSite } = await import('caddis')
    const directives = job === 'proxy' ? `reverse_proxy ${backend}` : `root ${root}\nfile_server`
    server.use((await createSite({ directives })).middleware)
  } else if (job === 'proxy') {
    const { createProxyMiddleware } = await import('http-proxy-middleware')
    // Without a keep-alive agent it opens a connection a request, which would be too easy to beat.
    const agent = new (await import('node:http')).Agent({ keepAlive: true })
    server.use(createProxyMiddleware({ target: `http://${backend}`, agent }))
  } else if (job === 'files') server.use(express.static(root))
  else server.get('/', (_req, res) => res.send('Hello, world!'))
  server.listen(Number(port), '127.0.0.1')
}

export {}
