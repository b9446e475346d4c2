import { defineModule, type Exchange, type Matcher } from '@caddis/core'
import * as v from 'valibot'
import { argumentsOf } from './caddyfile.js'

type Test = (exchange: Exchange) => boolean

const versionOf = ({ request }: Exchange) => Number(request.protocol.slice('HTTP/'.length))

const PROTOCOLS = new Map<string, Test>([
  ['http', ({ scheme }) => scheme === 'http'],
  ['https', ({ scheme }) => scheme === 'https'],
  ['grpc', ({ request }) => request.headers.get('content-type')?.startsWith('application/grpc') ?? false],
  ...['1.0', '1.1', '2', '3'].flatMap((version): [string, Test][] => [
    [`http/${version}`, (exchange) => versionOf(exchange) === Number(version)],
    [`http/${version}+`, (exchange) => versionOf(exchange) >= Number(version)],
  ]),
])

/** Matches the scheme, the HTTP version or gRPC. */
export const protocolMatcher = defineModule({
  id: 'http.matchers.protocol',
  description: 'Matches the scheme, the version of HTTP, or gRPC.',
  schema: v.pipe(v.string(), v.description('http, https, grpc, or a version such as http/1.1 or http/2+.')),
  fromCaddyfile: (line) => argumentsOf(line, 1, 1)[0],
  provision(name, context): Matcher {
    const test = PROTOCOLS.get(name)
    if (!test) context.warn(`the protocol "${name}" never matches; there are ${[...PROTOCOLS.keys()].join(', ')}`)
    const matcher: Matcher = (exchange) => test?.(exchange) ?? false
    matcher.explain = ({ request, scheme }) => `the request is ${request.protocol} over ${scheme}`
    return matcher
  },
})

/** Matches requests that came over TLS. */
export const tlsMatcher = defineModule({
  id: 'http.matchers.tls',
  description: 'Matches requests that came over TLS.',
  schema: v.strictObject({
    handshake_complete: v.optional(
      v.pipe(v.boolean(), v.description('False matches only early data (0-RTT), which Caddis never accepts.')),
    ),
  }),
  fromCaddyfile(line, _scope, previous) {
    if (argumentsOf(line, 0, 1).length === 0) return previous ?? {}
    line.choice(['early_data'])
    return { handshake_complete: false }
  },
  provision({ handshake_complete: complete = true }): Matcher {
    const matcher: Matcher = ({ connection }) => complete && connection.tls !== undefined
    matcher.explain = ({ connection }) => (connection.tls ? 'the TLS handshake is complete' : 'there is no TLS')
    return matcher
  },
})
