import http from 'node:http'
import { freePort, listen, runCaddis, tempFolder, until } from '@caddis/testing'
import * as grpc from '@grpc/grpc-js'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'

/** Runs the command on one site, and gives its ports. */
async function start(directives: string, ...flags: string[]) {
  const [port, admin] = [await freePort(), await freePort()]
  const options = `admin 127.0.0.1:${admin}\ndefault_bind 127.0.0.1\nauto_https off\ngrace_period 100ms\nservers {\nprotocols h1 h2c\n}`
  const folder = tempFolder({ Caddyfile: `{\n${options}\n}\n:${port} {\nrespond /up up\n${directives}\n}\n` })
  const running = runCaddis(['run', '--config', 'Caddyfile', ...flags], { cwd: folder.path })
  const stop = () => running.stop().then(folder.remove)
  await until(async () => (await fetch(`http://127.0.0.1:${port}/up`)).text(), 60_000).catch(async (cause) => {
    await stop()
    throw new Error(running.stderr, { cause })
  })
  return { port, admin, stop, [Symbol.asyncDispose]: stop }
}

describe('gRPC', () => {
  const [encode, decode] = [(text: string) => Buffer.from(text), (bytes: Buffer) => bytes.toString()]
  const method = (name: string, stream: boolean) => ({
    path: `/test.Echo/${name}`,
    requestStream: stream,
    responseStream: stream,
    requestSerialize: encode,
    requestDeserialize: decode,
    responseSerialize: encode,
    responseDeserialize: decode,
  })
  const server = new grpc.Server()
  let cancelled = false
  server.addService(
    { one: method('One', false), many: method('Many', true) },
    {
      one({ request }: grpc.ServerUnaryCall<string, string>, answer: grpc.sendUnaryData<string>) {
        if (request === 'missing') answer({ code: grpc.status.NOT_FOUND, details: 'no such thing' })
        else answer(null, request.toUpperCase())
      },
      many(call: grpc.ServerDuplexStream<string, string>) {
        call.on('data', (text) => (text === 'bye' ? call.end() : call.write(`${text}!`))).on('end', () => call.end())
        call.on('cancelled', () => {
          cancelled = true
        })
      },
    },
  )
  let proxy: Awaited<ReturnType<typeof start>>
  let client: grpc.Client
  beforeAll(async () => {
    const port = await new Promise((resolve) =>
      server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_error, bound) => resolve(bound)),
    )
    proxy = await start(`reverse_proxy h2c://127.0.0.1:${port}`)
    client = new grpc.Client(`127.0.0.1:${proxy.port}`, grpc.credentials.createInsecure(), {
      'grpc.enable_http_proxy': 0,
    })
  }, 90_000)
  afterAll(async () => {
    client?.close()
    server.forceShutdown()
    await proxy?.stop()
  })
  const unary = (text: string) =>
    new Promise((resolve, reject) =>
      client.makeUnaryRequest('/test.Echo/One', encode, decode, text, (error, value) =>
        error ? reject(error) : resolve(value),
      ),
    )
  const open = () => client.makeBidiStreamRequest('/test.Echo/Many', encode, decode)

  it('carries unary calls and their errors', async () => {
    expect(await unary('x'.repeat(2_000_000))).toBe('X'.repeat(2_000_000))
    await expect(unary('missing')).rejects.toMatchObject({ code: grpc.status.NOT_FOUND, details: 'no such thing' })
  })

  it.each(['client', 'server'])('streams both ways in step, until the %s ends the call', async (ender) => {
    const call = open()
    const status = new Promise<grpc.StatusObject>((resolve) => call.on('status', resolve))
    const answers = call[Symbol.asyncIterator]()
    for (const text of ['a', 'b', 'c']) {
      call.write(text)
      expect((await answers.next()).value).toBe(`${text}!`)
    }
    if (ender === 'client') call.end()
    else call.write('bye')
    expect((await answers.next()).done).toBe(true)
    expect((await status).code).toBe(grpc.status.OK)
  })

  it('passes on a cancellation', async () => {
    const call = open().on('error', () => {})
    call.write('a')
    await new Promise((resolve) => call.once('data', resolve))
    cancelled = false
    call.cancel()
    expect(await until(() => cancelled)).toBe(true)
  })
})

it('with workers, checks health once for all of them and adds up their requests', { timeout: 120_000 }, async () => {
  const held: http.ServerResponse[] = []
  let checks = 0
  await using sick = await listen(
    http.createServer((req, res) => {
      if (req.url === '/health') checks++
      res.writeHead(503).end('sick')
    }),
  )
  await using well = await listen(
    http.createServer((req, res) => (req.url === '/hold' ? held.push(res) : res.end('well'))),
  )
  const directives = `reverse_proxy ${sick.address} ${well.address} {\nlb_policy first\nhealth_uri /health\nhealth_interval 1h\nhealth_timeout 1m\n}`
  await using proxy = await start(directives, '--workers', '2')
  const get = (path: string) =>
    new Promise<string>((resolve) =>
      http.get({ host: '127.0.0.1', port: proxy.port, path, agent: false }, async (res) =>
        resolve((await res.toArray()).join('')),
      ),
    )
  await until(async () => (await Promise.all(['/', '/', '/', '/'].map(get))).every((text) => text === 'well'))
  const slow = ['/hold', '/hold', '/hold', '/hold'].map(get)
  await until(() => held.length === 4)
  expect(
    await (
      await fetch(`http://127.0.0.1:${proxy.admin}/reverse_proxy/upstreams`, {
        headers: { Origin: `http://127.0.0.1:${proxy.admin}` },
      })
    ).json(),
  ).toEqual([
    { address: sick.address, num_requests: 0, fails: 0 },
    { address: well.address, num_requests: 4, fails: 0 },
  ])
  for (const res of held) res.end()
  await Promise.all(slow)
  expect(checks).toBe(1)
})
