import { defineModule, type Exchange, type Handle, type Handler, HttpError } from '@caddis/core'
import * as v from 'valibot'

export const InvokeConfig = v.strictObject({
  name: v.pipe(v.string(), v.description("The name of one of the server's named_routes.")),
})

const MOST_ENTRIES = 100

export const invoke = defineModule({
  id: 'http.handlers.invoke',
  description: 'Runs a named route.',
  schema: InvokeConfig,
  provision({ name }): Handler {
    const entries = new WeakMap<Exchange, number>()
    return (next) => {
      // Composed on first use, because named routes may name each other.
      let handle: Handle | undefined
      return (exchange) => {
        handle ??= exchange.server.namedRoutes.get(name)?.(next)
        if (!handle) throw new HttpError(500, `this server has no named route "${name}"`)
        const count = (entries.get(exchange) ?? 0) + 1
        if (count > MOST_ENTRIES) throw new HttpError(500, `the named route "${name}" invokes itself without end`)
        entries.set(exchange, count)
        return handle(exchange)
      }
    }
  },
})
