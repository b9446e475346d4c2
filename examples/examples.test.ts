import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import { text } from 'node:stream/consumers'
import { freePort, listen, startProcess, until } from '@caddis/testing'
import { expect, it } from 'vitest'

async function overHttp1(url: string) {
  const response = await fetch(url, { headers: { connection: 'close' } })
  return [response.headers.get('x-served-by'), await response.text()]
}

async function overHttp2(url: string) {
  const { origin, pathname } = new URL(url)
  const session = http2.connect(origin).on('error', () => {})
  try {
    const stream = session.request({ ':path': pathname })
    const [headers] = await once(stream, 'response')
    return [headers['x-served-by'], await text(stream)]
  } finally {
    session.close()
  }
}

it.each([
  ['node-http.js', overHttp1, 0],
  ['node-http2.js', overHttp2, 0],
  ['express.js', overHttp1, 0],
  ['fastify.js', overHttp1, 0],
  ['koa.js', overHttp1, 0],
  ['hono.js', overHttp1, 0],
  ['../node_modules/vite/bin/vite.js vite --configLoader native', overHttp1, 143],
])('%s serves, proxies, reaches its app and ends when told to', async (command, get, exitCode) => {
  await using backend = await listen(http.createServer((req, res) => res.end(`backend ${req.url}`)))
  const port = await freePort()
  const env = { PORT: String(port), BACKEND: backend.address }
  await using program = startProcess(process.execPath, command.split(' '), { cwd: import.meta.dirname, env })
  const url = `http://127.0.0.1:${port}`
  expect(await until(() => get(`${url}/health`))).toEqual(['caddis', 'ok'])
  expect(await get(`${url}/hi`)).toEqual(['caddis', 'Hello from the app'])
  expect(await get(`${url}/api/a`)).toEqual(['caddis', 'backend /api/a'])
  expect(await program.stop()).toBe(exitCode)
})
