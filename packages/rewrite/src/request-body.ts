import { defineDirective } from '@caddis/caddyfile'
import { defineModule, type Exchange, field, type Handler, HttpError, type JsonObject, RequestBody } from '@caddis/core'
import * as v from 'valibot'

export const RequestBodyConfig = v.strictObject({
  max_size: v.optional(v.pipe(field.integer, v.description('Reading more bytes than this fails with a 413.'))),
  read_timeout: v.optional(v.pipe(field.duration, v.description('How long the body may take to arrive.'))),
  write_timeout: v.optional(v.pipe(field.duration, v.description('How long the response may take to be sent.'))),
  set: v.optional(v.pipe(v.string(), v.description('Text that replaces the body.'))),
})

const LONGEST_TIMER = 2 ** 31 - 1

function deadline(exchange: Exchange, milliseconds: number, expire: () => void): void {
  const timer = setTimeout(expire, Math.min(milliseconds, LONGEST_TIMER)).unref()
  exchange.onFinish(() => clearTimeout(timer))
}

export const requestBody = defineModule({
  id: 'http.handlers.request_body',
  description: "Limits or replaces the request's body.",
  schema: RequestBodyConfig,
  provision({ max_size = 0, read_timeout = 0, write_timeout = 0, set }, context): Handler {
    const replacement = set ? context.text(set) : undefined
    return (next) => (exchange) => {
      const { request } = exchange
      if (replacement) {
        request.body = new RequestBody(replacement(exchange))
        request.headers.set('Content-Length', String(request.body.length))
      }
      const { body } = request
      if (max_size > 0) body?.limit(max_size)
      if (read_timeout > 0 && body) {
        deadline(exchange, read_timeout, () =>
          body.fail(new HttpError(408, 'the request body passed its read_timeout')),
        )
      }
      if (write_timeout > 0) deadline(exchange, write_timeout, () => exchange.upgraded || exchange.abort())
      return next(exchange)
    }
  },
})

export const requestBodyDirective = defineDirective({
  name: 'request_body',
  parse(line) {
    line.upTo(0)
    const json: JsonObject = { handler: 'request_body' }
    line.readBlock(
      {
        max_size: (sub) => (json.max_size = sub.size() || undefined),
        read_timeout: (sub) => (json.read_timeout = sub.duration() || undefined),
        write_timeout: (sub) => (json.write_timeout = sub.duration() || undefined),
        set: (sub) => (json.set = sub.one() || undefined),
      },
      json,
    )
    return json
  },
})
