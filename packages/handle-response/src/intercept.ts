import {
  ABORT,
  andThen,
  canonicalHeaderName,
  defineModule,
  discard,
  type Exchange,
  type Handle,
  type Handler,
  isStream,
  type Reply,
  UNHANDLED,
} from '@caddis/core'
import * as v from 'valibot'
import { compileRules, type NewStatus, RulesConfig } from './rules.js'

export const InterceptConfig = v.strictObject({
  handle_response: v.optional(v.pipe(RulesConfig, v.description('What happens to responses. The first match counts.'))),
})

const hasBody = ({ body }: Reply) => isStream(body) || Boolean(body?.length)

function expose(exchange: Exchange, { status }: Reply): void {
  const headers = exchange.responseHeaders
  exchange.setPlaceholder('http.intercept.status_code', status)
  for (const name of headers.names()) {
    exchange.setPlaceholder(`http.intercept.header.${canonicalHeaderName(name)}`, headers.getAll(name).join(','))
  }
}

/** What the block leaves unsaid, the status or the body, stays as it was. */
async function replace(block: Handle, exchange: Exchange, original: Reply): Promise<Reply> {
  const headers = exchange.responseHeaders
  const length = headers.getAll('content-length')
  headers.delete('content-length')
  let kept = false
  try {
    const reply = await block(exchange)
    if (reply === ABORT || hasBody(reply) || (reply !== UNHANDLED && headers.has('content-length'))) return reply
    kept = true
    headers.set('Content-Length', length)
    return reply === UNHANDLED ? original : { ...original, status: reply.status }
  } finally {
    if (!kept) discard(original)
  }
}

function withStatus(status: NewStatus, exchange: Exchange, reply: Reply): Reply {
  try {
    return { ...reply, status: status(exchange, reply.status) }
  } catch (error) {
    discard(reply)
    throw error
  }
}

export const intercept = defineModule({
  id: 'http.handlers.intercept',
  description: 'Replaces the responses of the handlers after it, or their status.',
  schema: InterceptConfig,
  async provision(config, context): Promise<Handler> {
    const rules = (await compileRules(config.handle_response ?? [], context)).map((rule) => ({
      ...rule,
      block: rule.routes?.(() => UNHANDLED),
    }))
    return (next) => (exchange) =>
      andThen(next(exchange), (reply) => {
        if (reply === UNHANDLED || reply === ABORT || reply.status === 101) return reply
        const rule = rules.find(({ matches }) => matches(reply.status, exchange.responseHeaders))
        if (!rule) return reply
        expose(exchange, reply)
        if (rule.block) return replace(rule.block, exchange, reply)
        return rule.status ? withStatus(rule.status, exchange, reply) : reply
      })
  },
})
