import { ABORT, defineModule, field, type Handler } from '@caddis/core'
import * as v from 'valibot'
import { compileStatus } from './status.js'

export const StaticResponseConfig = v.strictObject({
  status_code: v.optional(v.pipe(field.status, v.description("The status: 200, or in an error route the error's."))),
  headers: v.optional(v.pipe(field.headers, v.description('Headers to set.'))),
  body: v.optional(v.pipe(v.string(), v.description('The body.'))),
  close: v.optional(v.pipe(v.boolean(), v.description('Close the connection after the response.'))),
  abort: v.optional(v.pipe(v.boolean(), v.description('Close the connection with no response.'))),
})

function isJson(body: string): boolean {
  if (!/^\s*[[{]/.test(body) || body.trim().length <= 2) return false
  try {
    JSON.parse(body)
    return true
  } catch {
    return false
  }
}

const typeOf = (body: string) => (isJson(body) ? 'application/json' : 'text/plain; charset=utf-8')

export const staticResponse = defineModule({
  id: 'http.handlers.static_response',
  description: 'Answers with a status, headers and a body from the config.',
  schema: StaticResponseConfig,
  provision(config, context): Handler {
    if (config.abort) return () => () => ABORT
    const statusOf = config.status_code ? compileStatus(config.status_code, context) : undefined
    const bodyOf = context.text(config.body ?? '', { unknown: 'keep' })
    const fixedType = bodyOf.constant && typeOf(bodyOf.constant)
    const fields = Object.entries({ ...(config.close && { Connection: ['close'] }), ...config.headers }).map(
      ([name, values]) => ({ name: context.text(name), values: (values ?? []).map((value) => context.text(value)) }),
    )
    return (next) => (exchange) => {
      const headers = exchange.responseHeaders
      for (const { name, values } of fields) {
        headers.set(
          name(exchange),
          values.map((value) => value(exchange)),
        )
      }
      const body = bodyOf(exchange)
      if (body !== '' && !headers.get('content-type')) headers.set('Content-Type', fixedType || typeOf(body))
      const status = statusOf ? statusOf(exchange) : (exchange.error?.status ?? 200)
      if (status >= 200) return { status, body }
      // Early hints go out ahead of whatever answers next.
      exchange.inform(status)
      return status === 103 ? next(exchange) : { status: 200, body }
    }
  },
})
