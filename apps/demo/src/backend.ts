// The shop's backend. It knows nothing of HTML, files or Caddis: it answers in JSON, and says who may download.
import { randomUUID } from 'node:crypto'
import http from 'node:http'
import { text } from 'node:stream/consumers'
import type { Explainer } from './explainer.js'
import { FLIES, type Fly } from './flies.js'

interface Order {
  fly: Fly
  quantity: number
  total: number
}

interface Answer {
  status: number
  headers?: Record<string, string>
  json?: unknown
}

const MOST_ORDERS = 1000
const MOST_FLIES = 24

const refusal = (status: number, error: string): Answer => ({ status, json: { error } })
const found = (json: unknown): Answer => (json ? { status: 200, json } : refusal(404, 'not found'))

export function createBackend(explain: Explainer): http.Server {
  const orders = new Map<string, Order>()

  async function checkout(req: http.IncomingMessage): Promise<Answer> {
    const form = new URLSearchParams(await text(req))
    const fly = FLIES.find(({ id }) => id === form.get('fly'))
    const quantity = Number(form.get('quantity'))
    if (!fly || !Number.isInteger(quantity) || quantity < 1 || quantity > MOST_FLIES) {
      return refusal(400, `an order is for 1 to ${MOST_FLIES} of one fly`)
    }
    const id = randomUUID()
    orders.set(id, { fly, quantity, total: Math.round(fly.price * quantity * 100) / 100 })
    const [oldest = ''] = orders.keys()
    if (orders.size > MOST_ORDERS) orders.delete(oldest)
    // Like many backends, it redirects to the address that it was called by.
    const headers = {
      Location: `http://${req.headers.host}/orders/${id}`,
      'Set-Cookie': `order=${id}; Path=/; HttpOnly; SameSite=Lax`,
    }
    return { status: 302, headers }
  }

  function download({ headers }: http.IncomingMessage): Answer {
    const id = /(?:^|; )order=([\w-]+)/.exec(headers.cookie ?? '')?.[1] ?? ''
    if (!orders.has(id)) return refusal(403, 'the chart comes with an order')
    return { status: 200, headers: { 'X-Accel-Redirect': '/hatch-chart.csv' } }
  }

  async function answer(req: http.IncomingMessage): Promise<Answer> {
    const [path = ''] = (req.url ?? '').split('?')
    const method = req.method === 'HEAD' ? 'GET' : req.method
    const allowed = path === '/checkout' ? 'POST' : 'GET'
    if (method !== allowed) return { ...refusal(405, `use ${allowed}`), headers: { Allow: allowed } }
    if (path === '/checkout') return checkout(req)
    if (path === '/downloads/hatch-chart.csv') return download(req)
    if (path === '/api/explain') return found(await explain(new URLSearchParams(req.url?.slice(path.length))))
    if (path === '/api/flies') return found(FLIES)
    const [, collection, id = ''] = /^\/api\/(flies|orders)\/([^/]+)$/.exec(path) ?? []
    return found(collection === 'flies' ? FLIES.find((fly) => fly.id === id) : orders.get(id))
  }

  return http.createServer((req, res) => {
    answer(req).then(
      ({ status, headers, json }) =>
        res.writeHead(status, { 'Content-Type': 'application/json', ...headers }).end(JSON.stringify(json ?? {})),
      () => res.destroy(),
    )
  })
}
