import {
  ABORT,
  type Awaitable,
  andThen,
  compileResponseMatcher,
  defineModule,
  type Exchange,
  field,
  type Handler,
  type HeaderMap,
  isStream,
  type Reply,
  ResponseMatch,
  type ResponseMatcher,
  sniffContentType,
  UNHANDLED,
} from '@caddis/core'
import * as v from 'valibot'
import { type Compress, compressWith, peek } from './body.js'
import { isCompressible } from './default-types.js'
import type { Encoder } from './encoder.js'
import { negotiateEncodings } from './negotiation.js'

const Schema = v.strictObject({
  encodings: v.optional(
    v.pipe(field.modules('http.encoders'), v.description('The encodings on offer, with the options of each.')),
  ),
  prefer: v.optional(
    v.pipe(v.array(v.string()), v.description('The order among encodings that the client likes equally well.')),
  ),
  minimum_length: v.optional(
    v.pipe(field.integer, v.description('Only a body longer than this many bytes is encoded. The default is 512.')),
  ),
  match: v.optional(
    v.pipe(ResponseMatch, v.description('The responses to encode. The default is those with a text-like type.')),
  ),
})

/** The JSON of the `encode` handler. */
export type EncodeConfig = v.InferInput<typeof Schema>

type Choices = readonly (readonly [name: string, compress: Compress])[]

interface Policy {
  minimumLength: number
  matches: ResponseMatcher
}

export const encodeHandler = defineModule({
  id: 'http.handlers.encode',
  description: 'Compresses responses in an encoding that the client accepts.',
  schema: Schema,
  async provision({ encodings = {}, prefer = [], minimum_length, match }, context): Promise<Handler> {
    const encoders = await context.loadEach<Encoder>('http.encoders', encodings)
    prefer.forEach((name, i) => {
      if (!encoders.has(name)) throw context.error(`"${name}" is preferred, but not among the encodings`, ['prefer', i])
      if (prefer.indexOf(name) < i) throw context.error(`the encoding "${name}" is named twice`, ['prefer', i])
    })
    const accepted = negotiateEncodings(
      new Map([...encoders].map(([name, encoder]) => [name, compressWith(encoder)])),
      prefer.length > 0 ? prefer : ['zstd', 'br', 'gzip'],
    )
    const policy: Policy = {
      minimumLength: minimum_length || 512,
      matches: match
        ? compileResponseMatcher(match)
        : (_, headers) => isCompressible(headers.get('content-type') ?? ''),
    }
    return (next) => (exchange) => {
      const { headers, method } = exchange.request
      const choices = accepted(headers)
      const best = choices[0]
      if (!best || forbidsTransform(headers)) return next(exchange)
      restoreValidator(headers, best[0])
      return andThen(next(exchange), (reply) => consider(exchange, reply, method === 'HEAD', choices, policy))
    }
  },
})

const forbidsTransform = (headers: HeaderMap) => headers.get('cache-control')?.includes('no-transform') === true

/** The handlers behind know an ETag without the suffix that its encoding gave it. */
function restoreValidator(headers: HeaderMap, encoding: string): void {
  const tags = headers.get('if-none-match')
  if (tags?.endsWith(`-${encoding}"`) && !tags.startsWith('W/')) {
    headers.set('If-None-Match', `${tags.slice(0, -encoding.length - 2)}"`)
  }
}

function varyOnEncoding(headers: HeaderMap): void {
  const varies = headers.getAll('vary').some((value) => /(^|,)\s*accept-encoding\s*(,|$)/i.test(value))
  if (!varies) headers.addRaw('Vary', 'Accept-Encoding')
}

/** Decides whether to encode a reply. It waits only when the headers leave the length or the type open. */
function consider(exchange: Exchange, reply: Reply, head: boolean, choices: Choices, policy: Policy): Awaitable<Reply> {
  const headers = exchange.responseHeaders
  const { status } = reply
  if (status === 304) varyOnEncoding(headers)
  // RFC 9110 §14.1.2: a range counts the bytes of the encoded body, so a part cannot be encoded by itself.
  if (reply === UNHANDLED || reply === ABORT || status < 200 || status === 204 || status === 206 || status === 304) {
    return reply
  }
  if (headers.get('content-encoding') || forbidsTransform(headers)) return reply
  const body = typeof reply.body === 'string' ? Buffer.from(reply.body) : reply.body
  const type = headers.get('content-type')
  const declared = Number(headers.get('content-length') ?? Number.NaN)

  const decide = (length: number, start?: Uint8Array) => {
    if (!(length > policy.minimumLength)) return reply
    if (!type && start?.length) headers.set('Content-Type', sniffContentType(start))
    return policy.matches(status, headers) ? encode(headers, reply, body, choices) : reply
  }
  if (!isStream(body)) {
    if (body?.length) return decide(body.length, body)
    return head ? decide(declared) : reply
  }
  if (declared <= policy.minimumLength) return reply
  if (type && declared > 0) return decide(declared)
  if (type && !policy.matches(status, headers)) return reply
  // The first event may be long in coming, and the client must get the head before it.
  if (type?.startsWith('text/event-stream')) return decide(body.readableLength)
  return peek(body, exchange).then((start) => decide(start.length && (declared || start.length), start))
}

function encode(
  headers: HeaderMap,
  reply: Reply,
  body: Exclude<Reply['body'], string>,
  choices: Choices,
): Awaitable<Reply> {
  const etag = headers.get('etag')
  // The answer to a HEAD may come without its body, and then only the headers change.
  const present = isStream(body) || body?.length ? body : undefined
  for (const [name, compress] of choices) {
    const compressed = present && compress(present, etag)
    if (present && !compressed) continue
    headers.deleteWhere(describesIdentity)
    headers.addRaw('Content-Encoding', name)
    varyOnEncoding(headers)
    // RFC 9110 §8.8.3.3: each encoding needs a strong validator of its own.
    if (etag && !etag.startsWith('W/')) headers.set('Etag', `${etag.replace(/"$/, '')}-${name}"`)
    return andThen<Reply['body'], Reply>(compressed, (encoded) => ({ ...reply, body: encoded }))
  }
  return reply
}

const describesIdentity = (name: string) =>
  name === 'content-length' || name === 'accept-ranges' || name === 'content-encoding'
