import { type Context, defineModule, type Handle, HttpError } from '@caddis/core'
import * as v from 'valibot'
import { backendsOf, discoveredOf, type Upstream } from './upstream.js'

interface Status {
  address: string
  num_requests: number
  fails: number
}

const TOPIC = 'reverse_proxy.upstreams'

function statusesIn(context: Context): () => Status[] {
  const backends = backendsOf(context)
  const discovered = discoveredOf(context)
  return () => {
    const found = [...discovered].flatMap((upstreams) => [...upstreams.values()])
    const all = new Map([...backends, ...found.map(({ dial, backend }) => [dial, backend] as const)])
    return [...all].map(([address, { requests, fails }]) => ({ address, num_requests: requests, fails }))
  }
}

/** Makes a handler's upstreams visible to the metrics and, from a worker, to the admin API. */
export function reportUpstreams(upstreams: readonly Upstream[], context: Context): void {
  const statuses = statusesIn(context)
  const sources = context.shared('metrics.sources', () => new Set<() => object[]>())
  const samples = () =>
    upstreams.map(({ dial, healthy }) => ({
      name: 'caddy_reverse_proxy_upstreams_healthy',
      help: 'Whether each upstream of the reverse proxy is healthy.',
      type: 'gauge',
      labels: { upstream: dial },
      value: Number(healthy),
    }))
  context.onStart(() => {
    sources.add(samples)
    if (context.cluster?.role === 'worker') context.onClose(context.cluster.listen(TOPIC, statuses))
  })
  context.onRetire(() => sources.delete(samples))
}

export const upstreamsApi = defineModule({
  id: 'admin.api.reverse_proxy',
  description: "Serves /reverse_proxy/upstreams on the admin API: each upstream's requests and failures.",
  schema: v.strictObject({}),
  provision(_config, context): { prefix: string; handle: Handle }[] {
    const own = statusesIn(context)
    const handle: Handle = async ({ request, responseHeaders }) => {
      if (request.path !== '/reverse_proxy/upstreams') throw new HttpError(404, 'not found')
      if (request.method !== 'GET') throw new HttpError(405, 'method not allowed')
      const totals = new Map(own().map((status) => [status.address, status]))
      for (const { address, num_requests, fails } of ((await context.cluster?.askAll<Status[]>(TOPIC)) ?? []).flat()) {
        const total = totals.get(address) ?? { address, num_requests: 0, fails: 0 }
        totals.set(address, total)
        total.num_requests += num_requests
        total.fails += fails
      }
      responseHeaders.set('Content-Type', 'application/json')
      return { status: 200, body: `${JSON.stringify([...totals.values()])}\n` }
    }
    return [{ prefix: '/reverse_proxy/upstreams', handle }]
  },
})
