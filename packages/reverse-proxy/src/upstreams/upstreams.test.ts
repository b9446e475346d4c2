import dgram from 'node:dgram'
import { once } from 'node:events'
import http from 'node:http'
import '@caddis/caddyfile'
import '@caddis/reverse-proxy'
import { listen, serve, until } from '@caddis/testing'
import { afterAll, describe, expect, it } from 'vitest'

const held: http.ServerResponse[] = []
const backends = await Promise.all(
  ['a', 'b', 'c'].map((name) =>
    listen(
      http.createServer((req, res) => (req.url === '/hold' ? held.push(res.setHeader('X', name)) : res.end(name))),
    ),
  ),
)
afterAll(() => Promise.all(backends.map((backend) => backend.close())))

// Hashes are of the addresses as written, so these give the same choices on any ports.
const balanced = (policy: string) =>
  serve(`${backends.map(({ address }, i) => `vars ${'abc'[i]} ${address}`).join('\n')}
    reverse_proxy {vars.a} {vars.b} {vars.c} {\nlb_policy ${policy}\n}`)

async function choices(url: string, paths: string[], init?: RequestInit): Promise<string> {
  let names = ''
  for (const path of paths) names += await (await fetch(url + path, init)).text()
  return names
}
const times = (count: number) => new Array<string>(count).fill('/')

describe('lb_policy', () => {
  it.each([
    ['first', times(3), 'aaa'],
    ['round_robin', times(4), 'bcab'],
    ['weighted_round_robin 3 0 1', times(8), 'aacaaaca'],
    ['query k', ['/h?k=1', '/h?k=2', '/h?k=3', '/h?k=4'], 'aaba'],
    ['uri_hash', ['/u/1', '/u/2?a', '/u/3'], 'cbb'],
    ['header X-Absent {\nfallback round_robin\n}', times(3), 'bca'],
  ])('%j chooses as Caddy does', async (policy, paths, expected) => {
    await using proxy = await balanced(policy)
    expect(await choices(proxy.url, paths)).toBe(expected)
  })

  it.each([
    ['ip_hash', 1],
    ['client_ip_hash', 1],
    ['header X-User', 1],
    ['random', 3],
  ])('%s spreads one client over %i', async (policy, count) => {
    await using proxy = await balanced(policy)
    expect(new Set(await choices(proxy.url, times(50), { headers: { 'X-User': '7' } })).size).toBe(count)
  })

  it.each(['least_conn', 'random_choose 2'])('%s avoids the busy upstream', async (policy) => {
    await using proxy = await balanced(policy)
    const slow = fetch(`${proxy.url}/hold`)
    const busy = await until(() => held.pop())
    expect(await choices(proxy.url, times(20))).not.toContain(busy.getHeader('X'))
    busy.end()
    await slow
  })

  it('cookie pins a client', async () => {
    await using proxy = await balanced('cookie pin pepper {\nfallback round_robin\nmax_age 1h\n}')
    const cookie = (await fetch(proxy.url)).headers.get('set-cookie') ?? ''
    expect(cookie).toMatch(/^pin=[0-9a-f]{64}; Path=\/; Max-Age=3600; HttpOnly; SameSite=Lax$/)
    expect(await choices(proxy.url, times(3), { headers: { Cookie: cookie.split(';')[0] ?? '' } })).toBe('bbb')
  })
})

/** Answers A with 127.0.0.1 and SRV with `ports`, or everything with "no such name" while `down`. */
async function dnsServer(state: { ports: number[]; down?: boolean }) {
  const socket = dgram.createSocket('udp4').on('message', (query, { port }) => {
    const end = query.indexOf(0, 12) + 5
    const type = query.readUInt16BE(end - 4)
    const service = (at: number) => [0, 0, 0, 0, at >> 8, at & 255, 9, ...Buffer.from('localhost'), 0]
    const records = state.down ? [] : type === 1 ? [[127, 0, 0, 1]] : type === 33 ? state.ports.map(service) : []
    const head = [...query.subarray(0, 2), 0x81, state.down ? 0x83 : 0x80, 0, 1, 0, records.length, 0, 0, 0, 0]
    const answers = records.flatMap((data) => [0xc0, 12, 0, type, 0, 1, 0, 0, 0, 0, 0, data.length, ...data])
    socket.send(Buffer.from([...head, ...query.subarray(12, end), ...answers]), port, '127.0.0.1')
  })
  await once(socket.bind(0, '127.0.0.1'), 'listening')
  return { resolvers: `resolvers 127.0.0.1:${socket.address().port}`, [Symbol.dispose]: () => socket.close() }
}

describe('dynamic', () => {
  const [a = 0, b = 0, c = 0] = backends.map(({ port }) => port)

  it('multi joins A and SRV records', async () => {
    using dns = await dnsServer({ ports: [b] })
    const sources = `a app.test ${a} {\n${dns.resolvers}\n}\nsrv _app._tcp.test {\n${dns.resolvers}\n}`
    await using proxy = await serve(`reverse_proxy {\nlb_policy round_robin\ndynamic multi {\n${sources}\n}\n}`)
    expect(await choices(proxy.url, times(4))).toBe('baba')
  })

  it.each([
    ['', 'c'],
    ['grace_period 1h', 'b'],
  ])('srv refreshes, and with "%s" a failed look-up leads to %s', async (option, afterFailure) => {
    const state = { ports: [a], down: false }
    let now = 0
    using dns = await dnsServer(state)
    const directives = `reverse_proxy 127.0.0.1:${c} {\ndynamic srv _app._tcp.test {\n${dns.resolvers}\n${option}\n}\n}`
    await using proxy = await serve(directives, { now: () => now })
    expect(await choices(proxy.url, ['/'])).toBe('a')
    state.ports = [b]
    expect(await choices(proxy.url, ['/'])).toBe('a')
    now += 61_000
    expect(await choices(proxy.url, ['/'])).toBe('b')
    state.down = true
    now += 61_000
    expect(await choices(proxy.url, ['/'])).toBe(afterFailure)
  })

  it("the transport's resolvers find an upstream's name", async () => {
    using dns = await dnsServer({ ports: [] })
    await using proxy = await serve(
      `reverse_proxy app.test:${a} {\ntransport http {\nnetwork_proxy none\n${dns.resolvers}\n}\n}`,
    )
    expect(await choices(proxy.url, ['/'])).toBe('a')
  })
})
