import {
  type Awaitable,
  defineModule,
  discard,
  type Exchange,
  type Handle,
  type HeaderMap,
  HttpError,
  type Reply,
} from '@caddis/core'
import { parseRules } from './caddyfile.js'
import { compileRules, RulesConfig } from './rules.js'

type BackendResponse = Reply & { headers: HeaderMap }
type Deliver = (exchange: Exchange, response: BackendResponse, status: number) => Awaitable<Reply>

/** A backend's response while a block decides what becomes of it. */
interface Held {
  response: BackendResponse
  deliver: Deliver
  delivered: boolean
}

const held = new WeakMap<Exchange, Held>()

/** The response of the `handle_response` block that is running. */
export function heldResponse(exchange: Exchange, asker: string): Held {
  const found = held.get(exchange)
  if (!found) throw new HttpError(500, `cannot use '${asker}' outside of reverse_proxy's handle_response routes`)
  return found
}

async function runBlock(block: Handle, exchange: Exchange, own: Held): Promise<Reply> {
  const outer = held.get(exchange)
  held.set(exchange, own)
  try {
    return await block(exchange)
  } catch (error) {
    own.delivered = false
    throw error
  } finally {
    if (!own.delivered) discard(own.response)
    if (outer) held.set(exchange, outer)
    else held.delete(exchange)
  }
}

export const proxyResponses = defineModule({
  id: 'http.reverse_proxy.handle_response',
  description: "Runs reverse_proxy's handle_response and replace_status.",
  schema: RulesConfig,
  fromCaddyfile: parseRules,
  async provision(config, context) {
    const rules = await compileRules(config, context)
    return (next: Handle, deliver: Deliver) => {
      // What follows a silent block may take long, and must not keep the backend's connection waiting.
      const carryOn: Handle = (exchange) => {
        const own = held.get(exchange)
        if (own) discard(own.response)
        return next(exchange)
      }
      const composed = rules.map((rule) => ({ ...rule, block: rule.routes?.(carryOn) }))
      return (exchange: Exchange, response: BackendResponse): Awaitable<Reply> => {
        const rule = composed.find(({ matches }) => matches(response.status, response.headers))
        if (rule?.block) return runBlock(rule.block, exchange, { response, deliver, delivered: false })
        try {
          return deliver(exchange, response, rule?.status?.(exchange, response.status) ?? response.status)
        } catch (error) {
          discard(response)
          throw error
        }
      }
    }
  },
})
