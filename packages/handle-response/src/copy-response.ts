import { defineModule, field, type Handler } from '@caddis/core'
import * as v from 'valibot'
import { heldResponse } from './proxy-responses.js'
import { compileStatus } from './rules.js'

export const CopyResponseConfig = v.strictObject({
  status_code: v.optional(v.pipe(field.status, v.description("The status, in place of the backend's."))),
})

export const copyResponse = defineModule({
  id: 'http.handlers.copy_response',
  description: "Inside handle_response, sends the backend's response after all.",
  schema: CopyResponseConfig,
  provision({ status_code }, context): Handler {
    const newStatus = status_code ? compileStatus(status_code, context) : undefined
    return () => (exchange) => {
      const held = heldResponse(exchange, 'copy_response')
      const { response } = held
      const status = newStatus?.(exchange, response.status) ?? response.status
      held.delivered = true
      return held.deliver(exchange, response, status)
    }
  },
})

export const CopyResponseHeadersConfig = v.strictObject({
  include: v.optional(v.pipe(v.array(v.string()), v.description('The only headers to copy.'))),
  exclude: v.optional(v.pipe(v.array(v.string()), v.description('The headers not to copy.'))),
})

// These describe the backend's connection, and Node frames the new response itself.
const OF_THE_CONNECTION = new Set(['connection', 'keep-alive', 'transfer-encoding'])

export const copyResponseHeaders = defineModule({
  id: 'http.handlers.copy_response_headers',
  description: "Inside handle_response, copies the backend's headers to the response.",
  schema: CopyResponseHeadersConfig,
  provision({ include = [], exclude = [] }, context): Handler {
    if (include.length > 0 && exclude.length > 0) throw context.error('give include or exclude, not both', ['exclude'])
    const listed = new Set([...include, ...exclude].map((name) => name.toLowerCase()))
    const isLeftOut = (name: string) => OF_THE_CONNECTION.has(name) || listed.has(name) !== include.length > 0
    return (next) => (exchange) => {
      const headers = heldResponse(exchange, 'copy_response_headers').response.headers.clone()
      headers.deleteWhere(isLeftOut)
      exchange.responseHeaders.addAll(headers)
      return next(exchange)
    }
  },
})
