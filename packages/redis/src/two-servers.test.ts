import http from 'node:http'
import tls from 'node:tls'
import { findTool, freePort, listen, rawRequest, runCaddis, tempFolder, until } from '@caddis/testing'
import { expect, it } from 'vitest'
import { preparePebble, startDns } from '../../tls/test/pebble.js'
import { program, startRedis } from '../test/redis-server.js'

const pebble = findTool('pebble')
const NAME = 'shop.example.test'

/** The serial number of the certificate that a port serves, once it is one that the root vouches for. */
const serialAt = (port: number, ca: string) =>
  new Promise<string>((resolve, reject) => {
    const socket = tls.connect({ host: '127.0.0.1', port, servername: NAME, ca }, () => {
      resolve(socket.getPeerCertificate().serialNumber)
      socket.destroy()
    })
    socket.on('error', reject)
  })

it.skipIf(!program || !pebble)(
  'two servers order one certificate, both answer its challenge, and both outlast Redis',
  { timeout: 90_000 },
  async () => {
    await using redis = await startRedis()
    const dns = await startDns()
    using _dns = { [Symbol.dispose]: dns.close }
    await using ca = await preparePebble(pebble ?? '', dns.address)
    await ca.start()
    const ports = [
      { http: await freePort(), https: await freePort(), admin: await freePort() },
      { http: await freePort(), https: await freePort(), admin: await freePort() },
    ]

    // In place of a load balancer, which might pick either server, this asks both.
    const answers: string[][] = []
    const balancer = http.createServer(async ({ url }, response) => {
      const request = `GET ${url} HTTP/1.0\r\nHost: ${NAME}\r\n\r\n`
      const replies = await Promise.all(ports.map((each) => until(() => rawRequest(each.http, request))))
      answers.push(replies.map((reply) => reply.split('\r\n\r\n')[1] ?? ''))
      response.end(answers.at(-1)?.[0])
    })
    await using _balancer = await listen(balancer, ca.ports.http)

    const configs = ports.map(({ http, https, admin }) => {
      const routes = [{ match: [{ host: [NAME] }], handle: [{ handler: 'static_response', body: 'open' }] }]
      const issuer = ca.issuer({ challenges: { 'tls-alpn': { disabled: true } } })
      return JSON.stringify({
        admin: { listen: `127.0.0.1:${admin}` },
        storage: { module: 'redis', address: [redis.address] },
        apps: {
          http: { http_port: http, https_port: https, servers: { web: { listen: [`127.0.0.1:${https}`], routes } } },
          tls: { automation: { policies: [{ issuers: [issuer] }] } },
        },
      })
    })
    using folder = tempFolder()
    const start = (i: number) => runCaddis(['run', '--config', folder.write(`${i}.json`, configs[i] ?? '')])
    await using first = start(0)
    await using second = start(1)

    const root = await ca.root()
    const serials = () => Promise.all(ports.map(({ https }) => until(() => serialAt(https, root), 60_000)))
    const [serial, other] = await serials()
    expect(other).toBe(serial)
    expect((first.stderr + second.stderr).match(/certificate obtained successfully/g)).toHaveLength(1)
    expect(answers.length).toBeGreaterThan(0)
    for (const [one, two] of answers) expect([one, two]).toEqual([expect.stringMatching(/^[\w-]+\.[\w-]+$/), one])

    await redis.stop()
    const headers = { 'content-type': 'application/json', origin: `http://127.0.0.1:${ports[0]?.admin}` }
    const body = configs[0]?.replace('"open"', '"reloaded"')
    expect((await fetch(`${headers.origin}/load`, { method: 'POST', headers, body })).status).toBe(200)
    expect(await serials()).toEqual([serial, serial])
  },
)
