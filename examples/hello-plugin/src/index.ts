import { defineDirective } from '@caddis/caddyfile'
import { defineModule, type Handler, register } from '@caddis/core'
import * as v from 'valibot'

const Config = v.strictObject({
  name: v.pipe(v.string(), v.description('Whom to greet. It may hold placeholders.')),
})

declare module '@caddis/core' {
  interface HandlerConfigs {
    hello: v.InferInput<typeof Config>
  }
}

const handler = defineModule({
  id: 'http.handlers.hello',
  description: 'Answers with a greeting.',
  schema: Config,
  provision(config, context): Handler {
    const name = context.text(config.name)
    return () => (exchange) => {
      exchange.responseHeaders.set('Content-Type', 'text/plain; charset=utf-8')
      return { status: 200, body: `Hello, ${name(exchange)}` }
    }
  },
})

const directive = defineDirective({
  name: 'hello',
  order: { before: 'respond' },
  parse: (line) => ({ handler: 'hello', name: line.one() }),
})

register(handler, directive)
