import { pipeline, Transform } from 'node:stream'
import {
  type Awaitable,
  type Context,
  defineModule,
  type Exchange,
  type Handler,
  isStream,
  type LogFields,
  parseDuration,
  type Reply,
} from '@caddis/core'
import * as v from 'valibot'
import { Duration } from '../contracts.js'
import { described } from '../described.js'

const MOST_BODY_BYTES = 1024 * 1024
const APPENDED = Symbol('appended')
type Appended = Exchange & { [APPENDED]?: [key: string, read: () => unknown][] }

function append(exchange: Appended, key: string, read: () => unknown): void {
  exchange[APPENDED] ??= []
  exchange[APPENDED].push([key, read])
}

/** Puts what `log_append` has added to a request among its access log's fields. */
export function addAppendedFields(exchange: Appended, fields: LogFields): void {
  for (const [key, read] of exchange[APPENDED] ?? []) fields[key] = read()
}

/** One whole placeholder keeps its type. Other text is the variable of that name, if there is one, or else itself. */
function compileValue(value: string, context: Context): (exchange: Exchange) => unknown {
  const name = /^\{([^{]*)\}$/.exec(value)?.[1]
  if (name === undefined) return (exchange) => exchange.getVar(value) ?? value
  const read = context.placeholder(name)
  if (!/^http\.(request|reverse_proxy(\.upstream)?)\.(duration|latency)$/.test(name)) {
    return (exchange) => read(exchange) ?? null
  }
  return (exchange) => {
    const nanoseconds = parseDuration(String(read(exchange)))
    return nanoseconds === undefined ? null : new Duration(nanoseconds)
  }
}

/** Gives the reply to send, and keeps the start of its body as that passes. */
function keepBody(reply: Reply, chunks: Uint8Array[]): Reply {
  const { body, status } = reply
  let room = MOST_BODY_BYTES
  const keep = (chunk: Uint8Array) => {
    if (room > 0) chunks.push(chunk.subarray(0, room))
    room -= chunk.length
  }
  if (body === undefined || status === 101) return reply
  if (!isStream(body)) {
    keep(typeof body === 'string' ? Buffer.from(body) : body)
    return reply
  }
  const copier = new Transform({
    transform(chunk, _encoding, done) {
      keep(chunk)
      done(null, chunk)
    },
  })
  return { ...reply, body: pipeline(body, copier, () => {}) }
}

/** A handler that sees how the rest of the chain ended: with a reply, or with none because it failed. */
function afterwards(onReply: (exchange: Exchange, reply: Reply) => Reply, onFailure: (exchange: Exchange) => void) {
  const handler: Handler = (next) => (exchange) => {
    const failed = (error: unknown): never => {
      onFailure(exchange)
      throw error
    }
    let reply: Awaitable<Reply>
    try {
      reply = next(exchange)
    } catch (error) {
      return failed(error)
    }
    return reply instanceof Promise ? reply.then((late) => onReply(exchange, late), failed) : onReply(exchange, reply)
  }
  return handler
}

const LogAppend = v.strictObject({
  key: described(v.string(), 'The name of the field.'),
  value: described(v.string(), 'One placeholder, the name of a variable, or plain text.'),
  early: described(v.boolean(), 'Read the value before the later handlers run, not after.'),
})

/** The JSON of the `log_append` handler. */
export type LogAppendConfig = v.InferInput<typeof LogAppend>

declare module '@caddis/core' {
  interface HandlerConfigs {
    log_append: LogAppendConfig
  }
}

export const logAppend = defineModule({
  id: 'http.handlers.log_append',
  description: "Adds a field to the request's access log entry.",
  schema: LogAppend,
  provision({ key = '', value = '', early }, context): Handler {
    const [, side, base64] = /^\{http\.(request|response)\.body(_base64)?\}$/.exec(value) ?? []
    if (side === 'response') {
      return afterwards(
        (exchange, reply) => {
          const chunks: Uint8Array[] = []
          append(exchange, key, () => Buffer.concat(chunks).toString(base64 ? 'base64' : 'utf8'))
          return keepBody(reply, chunks)
        },
        (exchange) => append(exchange, key, () => ''),
      )
    }
    const read = compileValue(value, context)
    const appendNow = (exchange: Exchange) => {
      const result = read(exchange)
      append(exchange, key, () => result)
    }
    if (early || side === 'request') {
      return (next) => (exchange) => {
        appendNow(exchange)
        return next(exchange)
      }
    }
    return afterwards((exchange, reply) => {
      // What is known only once a stream has been sent, such as its duration, is read then.
      if (isStream(reply.body)) append(exchange, key, () => read(exchange))
      else appendNow(exchange)
      return reply
    }, appendNow)
  },
})
