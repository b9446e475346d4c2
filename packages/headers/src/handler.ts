import {
  ABORT,
  andThen,
  compileResponseMatcher,
  defineModule,
  discard,
  type Handler,
  ResponseMatch,
  UNHANDLED,
} from '@caddis/core'
import * as v from 'valibot'
import { compileHeaderOperations, compileRequestHeaderOperations, HeaderOperations } from './operations.js'

/** The config of changes to a response's headers, which may wait for the response. */
export const ResponseHeaderOperations = v.strictObject({
  ...HeaderOperations.entries,
  require: v.optional(v.pipe(ResponseMatch, v.description('Wait for the response, and change it only if it matches.'))),
  deferred: v.optional(v.pipe(v.boolean(), v.description('Wait for the response, and change its headers then.'))),
})

export const HeadersConfig = v.strictObject({
  request: v.optional(v.pipe(HeaderOperations, v.description("Changes to the request's headers."))),
  response: v.optional(v.pipe(ResponseHeaderOperations, v.description("Changes to the response's headers."))),
})

export const headers = defineModule({
  id: 'http.handlers.headers',
  description: 'Changes request and response headers.',
  schema: HeadersConfig,
  async provision({ request, response }, context): Promise<Handler> {
    const editRequest = request && (await compileRequestHeaderOperations(request, context))
    const editResponse = response && (await compileHeaderOperations(response, context))
    if (!editResponse || !(response.deferred || response.require)) {
      return (next) => (exchange) => {
        editRequest?.(exchange.request, exchange)
        editResponse?.(exchange.responseHeaders, exchange)
        return next(exchange)
      }
    }
    const matches = compileResponseMatcher(response.require)
    return (next) => (exchange) => {
      editRequest?.(exchange.request, exchange)
      return andThen(next(exchange), (reply) => {
        // As in Caddy, a request that nobody answered has no response, except that error routes end in the error's.
        const status = reply === UNHANDLED ? exchange.error?.status : reply.status
        if (status === undefined || reply === ABORT || !matches(status, exchange.responseHeaders)) return reply
        try {
          editResponse(exchange.responseHeaders, exchange)
        } catch (error) {
          discard(reply)
          throw error
        }
        return reply
      })
    }
  },
})
