import type { Line, Scope } from '@caddis/caddyfile'
import { type Context, defineModule, type Exchange, field, type HttpRequest, type JsonObject } from '@caddis/core'
import * as v from 'valibot'
import { leadingArgs, refuseRepeat } from '../caddyfile/readers.js'
import { described } from '../described.js'
import { atRandom, noOptions, POLICIES, type SelectionPolicy } from './policies.js'

type KeyOf = (exchange: Exchange, request: HttpRequest) => string | undefined

let hasher: Promise<{ h64(text: string): bigint }> | undefined

/** Rendezvous hashing, with Caddy's hash: a key keeps its upstream when others come and go, and when Caddis takes over. */
async function byHash(keyOf: KeyOf, fallback = atRandom): Promise<SelectionPolicy> {
  hasher ??= import('xxhash-wasm').then((module) => module.default())
  const { h64 } = await hasher
  return (upstreams, exchange, request) => {
    const key = keyOf(exchange, request)
    if (key === undefined) return fallback(upstreams, exchange, request)
    let chosen: (typeof upstreams)[number] | undefined
    let highest = -1n
    for (const upstream of upstreams) {
      const hash = upstream.available ? h64(upstream.dial + key) : -1n
      if (hash > highest) [chosen, highest] = [upstream, hash]
    }
    return chosen
  }
}

const hashPolicy = (name: string, what: string, keyOf: KeyOf) =>
  defineModule({
    id: `${POLICIES}.${name}`,
    description: `Sends requests with the same ${what} to the same upstream.`,
    ...noOptions,
    provision: () => byHash(keyOf),
  })

const Fallback = described(field.module(POLICIES, 'policy'), 'The policy for a request that has none (random).')

const loadFallback = async (json: JsonObject | undefined, context: Context) =>
  json ? context.load<SelectionPolicy>(POLICIES, 'policy', json) : atRandom

function readFallback(line: Line, scope: Scope, json: JsonObject, more = {}): JsonObject {
  const fallback = (sub: Line) => {
    refuseRepeat(sub, json.fallback)
    json.fallback = scope.module(POLICIES, sub.shift(), 'policy')
  }
  line.readBlock({ fallback, ...more }, json)
  return json
}

const header = defineModule({
  id: `${POLICIES}.header`,
  description: 'Sends requests with the same value of a header to the same upstream.',
  schema: v.strictObject({ field: v.pipe(v.string(), v.description("The header's name.")), fallback: Fallback }),
  fromCaddyfile: (line, scope) => readFallback(line, scope, { field: leadingArgs(line, scope, 1)[0] }),
  async provision({ field: name, fallback }, context) {
    const keyOf: KeyOf = (_exchange, { host, headers }) => (name === 'Host' ? host : headers.get(name)) || undefined
    return byHash(keyOf, await loadFallback(fallback, context))
  },
})

const query = defineModule({
  id: `${POLICIES}.query`,
  description: 'Sends requests with the same value of a query key to the same upstream.',
  schema: v.strictObject({ key: v.pipe(v.string(), v.description('The key.')), fallback: Fallback }),
  fromCaddyfile: (line, scope) => readFallback(line, scope, { key: leadingArgs(line, scope, 1)[0] }),
  async provision({ key, fallback }, context) {
    const keyOf: KeyOf = (_exchange, request) => request.queryValues.get(key)?.join(',') || undefined
    return byHash(keyOf, await loadFallback(fallback, context))
  },
})

const cookie = defineModule({
  id: `${POLICIES}.cookie`,
  description: 'Keeps a client on one upstream with a cookie.',
  schema: v.strictObject({
    name: described(v.string(), "The cookie's name (lb)."),
    secret: described(v.string(), "The key of the HMAC that hides the upstream's address."),
    max_age: described(field.duration, 'How long the cookie lasts. Without it, until the browser closes.'),
    fallback: Fallback,
  }),
  fromCaddyfile(line, scope) {
    const [name, secret] = line.arity(0, 2)
    const json: JsonObject = { name: name || undefined, secret: secret || undefined }
    return readFallback(line, scope, json, {
      max_age(sub: Line) {
        refuseRepeat(sub, json.max_age)
        if (sub.duration() <= 0) throw sub.error('max_age must be above zero', { arg: 0 })
        json.max_age = sub.duration()
      },
    })
  },
  async provision(config, context): Promise<SelectionPolicy> {
    const { createHmac } = await import('node:crypto')
    const fallback = await loadFallback(config.fallback, context)
    const name = config.name || 'lb'
    const seconds = Math.floor((config.max_age ?? 0) / 1000)
    const attributes = `Path=/${seconds > 0 ? `; Max-Age=${seconds}` : ''}; HttpOnly`
    const tokens = new WeakMap<object, string>()
    const tokenOf = (upstream: { dial: string }) => {
      const token =
        tokens.get(upstream) ??
        createHmac('sha256', config.secret ?? '')
          .update(upstream.dial)
          .digest('hex')
      tokens.set(upstream, token)
      return token
    }
    return (upstreams, exchange, request) => {
      const wanted = request.cookies().find(([each]) => each === name)?.[1]
      const pinned = wanted && upstreams.find((upstream) => upstream.available && tokenOf(upstream) === wanted)
      if (pinned) return pinned
      const chosen = fallback(upstreams, exchange, request)
      if (!chosen) return undefined
      const secure =
        exchange.scheme === 'https' || (exchange.trustedProxy && request.headers.get('x-forwarded-proto') === 'https')
      const site = secure ? 'Secure; SameSite=None' : 'SameSite=Lax'
      exchange.responseHeaders.add('Set-Cookie', `${name}=${tokenOf(chosen)}; ${attributes}; ${site}`)
      return chosen
    }
  },
})

export const STICKY_POLICIES = [
  hashPolicy('ip_hash', "peer's address", (exchange) => exchange.connection.remoteAddress),
  hashPolicy('client_ip_hash', "client's address", (exchange) => exchange.clientIp),
  hashPolicy('uri_hash', 'path and query', (_exchange, request) => request.uri),
  header,
  query,
  cookie,
]
