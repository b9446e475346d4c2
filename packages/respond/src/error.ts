import { defineModule, field, type Handler, HttpError } from '@caddis/core'
import * as v from 'valibot'
import { compileStatus } from './status.js'

export const ErrorConfig = v.strictObject({
  error: v.optional(v.pipe(v.string(), v.description('The message, for {err.message} and the log.'))),
  status_code: v.optional(v.pipe(field.status, v.description('The status; the default is 500.'))),
})

export const error = defineModule({
  id: 'http.handlers.error',
  description: 'Fails the request, so that the error routes run.',
  schema: ErrorConfig,
  provision(config, context): Handler {
    const status = compileStatus(config.status_code || '500', context)
    const message = context.text(config.error ?? '', { unknown: 'keep' })
    return () => (exchange) => {
      throw new HttpError(status(exchange), message(exchange))
    }
  },
})
