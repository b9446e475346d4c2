import '@caddis/handle'
import '@caddis/matchers'
import '@caddis/rate-limit'
import '@caddis/respond'
import { createSite, type Site, type Tracer } from '@caddis/core'
import { ask, freePort, routesOf, runCaddis, tempFolder, until } from '@caddis/testing'
import { expect, it } from 'vitest'

const zone = (name: string, events: number, window: string, more = 'key {query.k}') =>
  `zone ${name} {\n${more}\nevents ${events}\nwindow ${window}\n}`
const limited = (...zones: string[]) => `rate_limit {\n${zones.join('\n')}\n}\nrespond ok`

let time = 0
const load = (directives: string) => createSite({ directives }, { now: () => time, logger: {} })

/** For a request at each second: its status, and its Retry-After if it has one. */
async function at(site: Site, seconds: number[], url = '/'): Promise<string[]> {
  const answers = []
  for (const second of seconds) {
    time = second * 1000
    const { status, headers } = await site.fetch(new Request(`http://localhost${url}`))
    answers.push(`${status} ${headers.get('retry-after') ?? ''}`.trim())
  }
  return answers
}

it('slides the window, and does not count what it refuses', async () => {
  await using site = await load(limited(zone('z', 2, '10s')))
  expect(await at(site, [0, 6, 6.5, 9.999, 10, 11, 16])).toEqual([
    '200',
    '200',
    '429 4',
    '429 1',
    '200',
    '429 5',
    '200',
  ])
})

it('counts each key by itself, however long it is', async () => {
  await using site = await load(limited(zone('z', 1, '1m')))
  for (const key of ['a', 'b', `${'x'.repeat(5000)}a`, `${'x'.repeat(5000)}b`, '%C3%A9']) {
    expect(await at(site, [0, 0], `/?k=${key}`)).toEqual(['200', '429 60'])
  }
})

it('counts only matching requests, and in no zone when one refuses', async () => {
  await using site = await load(limited(zone('all', 3, '1m'), zone('login', 1, '10s', 'match {\npath /login\n}')))
  expect(await at(site, [0, 1, 2, 3], '/login')).toEqual(['200', '429 9', '429 8', '429 7'])
  expect(await at(site, [4, 5, 6])).toEqual(['200', '200', '429 54'])
})

it('gives one limit to a network', async () => {
  await using site = await load(limited(zone('z', 1, '1m', 'key {query.k}\nipv6_prefix 64')))
  const answers = []
  for (const address of ['fd00::1', 'fd00::2', 'fd01::1']) answers.push(...(await at(site, [0], `/?k=${address}`)))
  expect(answers).toEqual(['200', '429 60', '200'])
})

it('keeps counts over a reload that changes the limit', async () => {
  await using site = await load(limited(zone('z', 2, '1m')))
  await at(site, [0, 1])
  await site.reload({ directives: limited(zone('z', 3, '2m')) })
  expect(await at(site, [2, 3, 100])).toEqual(['200', '429 117', '429 20'])
})

it('lets handle_errors dress the refusal', async () => {
  const page = 'handle_errors 429 {\nrespond "slow down in {http.rate_limit.exceeded.name}"\n}'
  await using site = await load(`${limited(zone('z', 1, '1m'))}\n${page}`)
  await at(site, [0])
  const response = await site.fetch(new Request('http://localhost/'))
  expect([response.status, response.headers.get('retry-after'), await response.text()]).toEqual([
    429,
    '60',
    'slow down in z',
  ])
})

it("adapts to the plugin's JSON", async () => {
  const rate_limits = { z: { match: [{ method: ['GET'] }], key: 'static', window: 60e9, max_events: 5 } }
  expect(
    await routesOf(limited(zone('z', 5, '1m', 'match {\nmethod GET\n}\nkey static'), 'jitter 0.2', 'log_key')),
  ).toEqual([{ handle: [{ handler: 'rate_limit', rate_limits, jitter: 0.2, log_key: true }, expect.anything()] }])
})

it.each([
  ['zone z {\nevents 1\n}', 'needs events and a window'],
  [zone('z', -1, '1m'), 'max_events'],
  [`${zone('z', 1, '1m')}\n${zone('z', 2, '1m')}`, 'already defined'],
  ['burst 5', 'unknown subdirective "burst"'],
])('refuses %j', async (block, message) => {
  await expect(ask(limited(block))).rejects.toThrow(message)
})

it('is exact across workers', async () => {
  const port = await freePort()
  const site = `@counted path /counted\nroute @counted {\n${limited(zone('z', 10, '1h'))}\n}`
  const folder = tempFolder({ Caddyfile: `{\nadmin off\n}\n:${port} {\nbind 127.0.0.1\n${site}\n}` })
  await using server = runCaddis(['run', '--workers', '2'], { cwd: folder.path })
  server.child.on('close', folder.remove)
  await until(() => fetch(`http://127.0.0.1:${port}/`))
  const responses = await Promise.all(Array.from({ length: 40 }, () => fetch(`http://127.0.0.1:${port}/counted`)))
  const count = (status: number) => responses.filter((response) => response.status === status).length
  expect([count(200), count(429)]).toEqual([10, 30])
})

it('counts nothing while a request is explained, and lets the matchers say what they see', async () => {
  const notes: string[] = []
  const tracer: Tracer = {
    matcher: (matcher) => (exchange) => {
      notes.push(matcher.explain?.(exchange) ?? '')
      return matcher(exchange)
    },
    handler: (handler) => handler,
    route() {},
    note: (_exchange, text) => void notes.push(text),
    upstream: () => ({ status: 200, headers: [] }),
  }
  const options = { logger: {}, tracer }
  await using site = await createSite({ directives: limited(zone('z', 1, '1m', 'key k\nmatch path /a')) }, options)
  expect(await at(site, [0, 0], '/a')).toEqual(['200', '200'])
  expect(notes.slice(2)).toEqual(['the path is /a', 'counts in the zone z under the key "k": 1 in 60s'])
})
