import { ABORT, type Connection, discard, type Exchange } from '@caddis/core'
import { Budget } from '@caddis/go-template'
import { readBody } from '../body.js'
import { isFinishedPage } from '../handlers/claims.js'
import { STEPS } from '../limits.js'
import type { Page } from './page.js'

const DEPTH_HEADER = 'Caddy-Templates-Include'

// They describe the outer request's body, or would make the answer less than the whole text.
const NOT_PASSED_ON = /^(content-length|expect|range|upgrade|if-.*)$/

const budgets = new WeakMap<Connection, Budget>()

/** A request made by `httpInclude` draws on the budget of the page that made it, so that no fan-out escapes it. */
export const budgetFor = (exchange: Exchange): Budget => budgets.get(exchange.connection) ?? new Budget()

/** Asks the same server with GET, and runs the answer as a template. */
export async function httpInclude(page: Page, address: string): Promise<string> {
  const { exchange, budget } = page
  budget.spend(STEPS.subrequest)
  const headers = exchange.request.headers.clone()
  // The count also stops a cycle that passes through a proxy.
  const depth = Number(/^\d+$/.exec(headers.get(DEPTH_HEADER) ?? '')?.[0] ?? 0) + 1
  if (depth > budget.limits.depth) throw new Error(`requests nest past the depth limit of ${budget.limits.depth}`)
  headers.deleteWhere((name) => NOT_PASSED_ON.test(name))
  headers.set(DEPTH_HEADER, String(depth))
  headers.set('Accept-Encoding', 'identity')

  // Caddy gives these requests this address, and configs rely on it to keep a route for templates alone.
  const connection = { ...exchange.connection, remoteAddress: '127.0.0.1', remotePort: 10_000 }
  budgets.set(connection, budget)
  // As in Caddy, a scheme and host are dropped: the request never leaves this server.
  const target = address.replace(/^(https?:)?\/\/[^/?#]*|#.*$/gis, '').replace(/^(?!\/)/, '/')
  const answer = await exchange.subrequest({ target, headers, connection })
  const { reply } = answer
  if (reply === ABORT || reply.status >= 400 || reply.status === 101) {
    discard(reply)
    throw new Error(reply === ABORT ? `${target} was aborted` : `${target} answered ${reply.status}`)
  }
  const text = await readBody(reply, answer.headers, exchange)
  return isFinishedPage(answer.headers) ? text : page.nest(text, target, page.args)
}
