import http from 'node:http'
import '@caddis/caddyfile'
import { adapt, type Tracer } from '@caddis/core'
import { HttpServer, Runtime, serveRequest } from '@caddis/core/host'
import '@caddis/handle-response'
import '@caddis/respond'
import '@caddis/reverse-proxy'
import { listen } from '@caddis/testing'
import { expect, it } from 'vitest'

it("goes on with a tracer's pretended answer, and neither connects nor counts", async () => {
  await using upstream = await listen(http.createServer((_req, res) => res.end('real')))
  const asked: string[] = []
  const tracer: Tracer = {
    matcher: (matcher) => matcher,
    handler: (handler) => handler,
    route() {},
    note() {},
    upstream: (_exchange, address) => ({ status: 499 + asked.push(address), headers: [['X-A', 'b']] }),
  }
  const options = 'lb_policy round_robin\nfail_duration 1h\nunhealthy_status 5xx\nhealth_uri /'
  const block = 'handle_response {\nrespond "{rp.status_code} {rp.header.X-A}"\n}'
  const { config } = await adapt({
    directives: `reverse_proxy 127.0.0.1:1 ${upstream.address} {\n${options}\n${block}\n}`,
  })
  const runtime = new Runtime(config as Record<string, unknown>, { tracer, logger: {} })
  const { routes } = config.apps?.http?.servers?.srv0 ?? {}
  const server = await runtime.provision((context) => HttpServer.provision({ routes }, context, { name: 'srv0' }))
  await using front = await listen(http.createServer((req, res) => serveRequest(server, req, res)))
  const text = async () => (await fetch(front.url)).text()
  expect([await text(), await text()]).toEqual(['500 b', '501 b'])
  expect(asked).toEqual([upstream.address, upstream.address])
  expect(upstream.sockets.size).toBe(0)
  await runtime.close()
})
