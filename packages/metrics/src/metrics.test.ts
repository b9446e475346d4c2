import '@caddis/handle'
import '@caddis/matchers'
import '@caddis/metrics'
import '@caddis/respond'
import { gunzipSync } from 'node:zlib'
import { type Cluster, createRegistry, createSite, defineModule, registry, type Site } from '@caddis/core'
import { HttpServer, Runtime } from '@caddis/core/host'
import type { MetricSource } from '@caddis/metrics'
import { ask } from '@caddis/testing'
import * as v from 'valibot'
import { expect, it } from 'vitest'

const caddyfile = (options = '') => ({
  caddyfile: `{\nmetrics {\n${options}\n}\n}
    http://a.test {\nrespond /x hi\nerror /e 404\n}
    :80 {\nmetrics /metrics\n}`,
})

const get = async (site: Site, url: string, init?: RequestInit) => (await site.fetch(new Request(url, init))).text()
const scrape = async (site: Site) => (await get(site, 'http://z.test/metrics')).split('\n')

it("counts requests under Caddy's names and labels, across a reload", async () => {
  const site = await createSite(caddyfile('per_host'), { logger: {} })
  await get(site, 'http://a.test/x')
  await site.reload()
  await get(site, 'http://a.test/x')
  await get(site, 'http://a.test/e', { method: 'PURGE' })
  const route = 'handler="subroute",host="a.test",server="srv0"'
  const ok = 'code="200",handler="subroute",host="a.test",method="GET",server="srv0"'
  expect(await scrape(site)).toEqual(
    expect.arrayContaining([
      `caddy_http_requests_total{${route}} 3`,
      `caddy_http_request_errors_total{${route}} 1`,
      `caddy_http_requests_in_flight{${route}} 0`,
      'caddy_http_requests_in_flight{handler="subroute",host="_other",server="srv0"} 1',
      `caddy_http_response_size_bytes_sum{${ok}} 4`,
      `caddy_http_response_size_bytes_bucket{${ok},le="1.048576e+06"} 2`,
      `caddy_http_response_duration_seconds_count{${ok}} 2`,
      `caddy_http_request_duration_seconds_count{${ok.replace('200', '404').replace('GET', 'OTHER')}} 1`,
      expect.stringMatching(/^process_start_time_seconds \d+$/),
      expect.stringMatching(/^process_resident_memory_bytes \d+$/),
    ]),
  )
  await site.close()
})

it.each([
  ['', 'http', ''],
  ['per_host', 'http', 'host="_other",'],
  ['per_host', 'https', 'host="b.test",'],
  ['per_host\nobserve_catchall_hosts', 'http', 'host="b.test",'],
])('with %j labels an unknown host over %s as %j', async (options, scheme, label) => {
  const site = await createSite(caddyfile(options), { logger: {} })
  await get(site, `${scheme}://b.test/`)
  expect(await scrape(site)).toContain(`caddy_http_requests_total{handler="subroute",${label}server="srv0"} 1`)
  await site.close()
})

it('labels no more than a thousand unknown hosts', async () => {
  const site = await createSite(caddyfile('per_host\nobserve_catchall_hosts'), { logger: {} })
  for (let i = 0; i < 1003; i++) await get(site, `http://h${i}.test/`)
  expect(await scrape(site)).toContain('caddy_http_requests_total{handler="subroute",host="_other",server="srv0"} 3')
  await site.close()
})

it.each([
  ['metrics', 'application/openmetrics-text;version=1.0.0;q=0.5,text/plain;q=0.2', true],
  ['metrics', 'application/openmetrics-text;q=0.1,text/plain', false],
  ['metrics {\ndisable_openmetrics\n}', 'application/openmetrics-text', false],
])('%j answers Accept: %s', async (directive, accept, openMetrics) => {
  const { headers, text } = await ask(directive, '/', { headers: { accept } })
  expect(headers['content-type']).toMatch(openMetrics ? /^application\/openmetrics-text; version=1/ : /^text\/plain/)
  expect(text.endsWith('# EOF\n')).toBe(openMetrics)
  expect(text).toContain(`# TYPE process_cpu_seconds${openMetrics ? '' : '_total'} counter\nprocess_cpu_seconds_total `)
})

it("serves other modules' samples, with gzip for a scraper that takes it", async () => {
  const reporter = defineModule({
    id: 'reporter',
    schema: v.strictObject({}),
    provision(_config, context) {
      const sources = context.shared('metrics.sources', () => new Set<MetricSource>())
      for (const value of [0, 1])
        sources.add(() => [{ name: 'up', help: 'Up.', type: 'gauge', labels: { a: '"' }, value }])
    },
  })
  const site = await createSite(
    {
      config: { apps: { reporter: {}, http: { servers: { a: { routes: [{ handle: [{ handler: 'metrics' }] }] } } } } },
    },
    { registry: createRegistry([...registry.list(), reporter]) },
  )
  const response = await site.fetch(new Request('http://a/', { headers: { 'accept-encoding': 'gzip' } }))
  expect(String(gunzipSync(await response.arrayBuffer()))).toContain('# TYPE up gauge\nup{a="\\""} 1\n#')
  await site.close()
})

it("adds up the workers' metrics, and keeps the totals of one that has died", async () => {
  const report = (pid: number) => ({
    pid,
    families: ['counter', 'gauge'].map((type) => ({
      name: type,
      help: 'A number.',
      type,
      aggregator: 'sum',
      values: [{ labels: {}, value: pid }],
    })),
  })
  let workers = [1, 2]
  const listeners = new Map<string, (message: unknown) => Promise<string>>()
  const cluster = {
    role: 'primary',
    askAll: async () => workers.map(report),
    listen: (topic: string, listener: () => Promise<string>) => listeners.set(topic, listener) && (() => {}),
  }
  const runtime = new Runtime({}, { cluster: cluster as unknown as Cluster })
  await runtime.provision((context) => HttpServer.provision({}, context, { name: 'a', metrics: {} }))
  await runtime.start()
  const sums = async () => (await listeners.get('metrics.scrape')?.(false))?.match(/^(counter|gauge) .*/gm)
  expect(await sums()).toEqual(['counter 3', 'gauge 3'])
  workers = [2, 4]
  expect(await sums()).toEqual(['counter 7', 'gauge 6'])
  await runtime.close()
})

it('refuses OTLP by name', async () => {
  await expect(ask(caddyfile('otlp'))).rejects.toThrow(/exporting metrics over OTLP is not supported/)
})
