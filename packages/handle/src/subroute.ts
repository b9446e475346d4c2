import { defineModule, type Exchange, field, type Handler, HttpError } from '@caddis/core'
import * as v from 'valibot'

export const SubrouteConfig = v.strictObject({
  routes: v.optional(v.pipe(field.routes, v.description('The routes, in order.'))),
  errors: v.optional(
    v.pipe(
      v.strictObject({ routes: v.optional(v.pipe(field.routes, v.description('The routes, in order.'))) }),
      v.description('What runs when these routes, or the handlers after them, fail.'),
    ),
  ),
})

export const subroute = defineModule({
  id: 'http.handlers.subroute',
  description: 'Runs a list of routes as one handler.',
  schema: SubrouteConfig,
  async provision({ routes = [], errors }, context): Promise<Handler> {
    const handler = await context.routes(routes)
    if (!errors) return handler
    const onError = await context.routes(errors.routes ?? [])
    return (next) => {
      const [handle, handleError] = [handler(next), onError(next)]
      const recover = (exchange: Exchange, thrown: unknown) => {
        exchange.error = HttpError.from(thrown)
        return handleError(exchange)
      }
      return (exchange) => {
        try {
          const reply = handle(exchange)
          return reply instanceof Promise ? reply.catch((thrown) => recover(exchange, thrown)) : reply
        } catch (thrown) {
          return recover(exchange, thrown)
        }
      }
    }
  },
})
