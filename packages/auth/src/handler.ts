import {
  type Awaitable,
  andThen,
  defineModule,
  type Exchange,
  field,
  type Handler,
  HttpError,
  messageOf,
} from '@caddis/core'
import * as v from 'valibot'

/** Who made a request. */
export interface User {
  /** Becomes `{http.auth.user.id}`. */
  id: string
  /** Each entry becomes `{http.auth.user.<key>}`. */
  metadata?: Record<string, string>
}

/**
 * What a module of `http.authentication.providers` provisions. It gives nothing for a request that it does not know,
 * and may set a challenge on the response's headers. An `HttpError` that it throws ends the request.
 */
export type AuthenticationProvider = (exchange: Exchange) => Awaitable<User | undefined>

const Authentication = v.strictObject({
  providers: v.optional(
    v.pipe(field.modules('http.authentication.providers'), v.description('The providers, of which one must accept.')),
  ),
})

/** The JSON of the `authentication` handler. */
export type AuthenticationConfig = v.InferInput<typeof Authentication>

declare module '@caddis/core' {
  interface HandlerConfigs {
    authentication: AuthenticationConfig
  }
}

export const authentication = defineModule({
  id: 'http.handlers.authentication',
  description: 'Lets a request pass only when a provider knows its user, and otherwise fails with a 401.',
  schema: Authentication,
  async provision(config, context): Promise<Handler> {
    const { logger } = context
    const providers = [
      ...(await context.loadEach<AuthenticationProvider>('http.authentication.providers', config.providers ?? {})),
    ]

    function identify(exchange: Exchange, index: number): Awaitable<User> {
      const [name, provider] = providers[index] ?? []
      if (!provider) throw new HttpError(401, 'not authenticated')
      const failed = (error: unknown): undefined => {
        if (error instanceof HttpError) throw error
        logger.error('an authentication provider failed', { provider: name, error: messageOf(error) })
        exchange.setPlaceholder(`http.auth.${name}.error`, messageOf(error))
      }
      let result: Awaitable<User | undefined>
      try {
        result = provider(exchange)
      } catch (error) {
        result = failed(error)
      }
      if (result instanceof Promise) result = result.catch(failed)
      return andThen(result, (user) => user || identify(exchange, index + 1))
    }

    return (next) => (exchange) =>
      andThen(identify(exchange, 0), ({ id, metadata }) => {
        exchange.setPlaceholder('http.auth.user.id', id)
        for (const key in metadata) exchange.setPlaceholder(`http.auth.user.${key}`, metadata[key])
        return next(exchange)
      })
  },
})
