import {
  type Awaitable,
  andThen,
  discard,
  type Exchange,
  type Handle,
  HttpError,
  isStream,
  type Reply,
} from '@caddis/core'
import { canDecode } from '../body.js'
import type { Wants } from './claims.js'

/** Puts the exchange back as it was, so that `next` can run again. It gives false when that cannot be done. */
export type Rewind = () => boolean

export const isRepeatable = ({ request: { method, body } }: Exchange) =>
  (method === 'GET' || method === 'HEAD') && !body

/**
 * Asks `next` again with a changed request. If the second answer is not one to `keep`, the first one stands,
 * with its headers; `undefined` says so.
 */
export async function askAgain(
  exchange: Exchange,
  rewind: Rewind,
  ask: Handle,
  keep: (reply: Reply) => boolean,
): Promise<Reply | undefined> {
  const back = exchange.checkpoint()
  if (!rewind()) return undefined
  const reply = await ask(exchange)
  if (keep(reply)) return reply
  discard(reply)
  back()
  return undefined
}

/** Some handlers give the body for HEAD too. A stream may be empty, and only reading it would tell. */
const showsBody = ({ body }: Reply): boolean => !isStream(body) && Boolean(body?.length)

/** What keeps a reply from being the whole source, if anything does. */
function lack(reply: Reply, exchange: Exchange, wants: Wants, head: boolean, ranged: boolean) {
  const headers = exchange.responseHeaders
  // These two do not tell the type of the file, so only asking for all of it shows whether it is a source.
  const typeHidden = reply.status === 416 || headers.get('content-type')?.startsWith('multipart/byteranges')
  if (ranged && typeHidden) return 'type'
  if (!wants(reply, exchange)) return undefined
  if (ranged && reply.status === 206) return 'rest'
  return (head && !showsBody(reply) && reply.status !== 304 && reply.status !== 204) || !canDecode(headers)
    ? 'text'
    : undefined
}

/**
 * Gives what `next` answers, but for a source always the whole of it, readable. HEAD, Range and Accept-Encoding
 * reach `next` untouched, so that a download is served as it would be without us; only a source is asked for twice.
 */
export function wholeReply(next: Handle, wants: Wants): Handle {
  const plainly: Handle = (exchange) => {
    const { request } = exchange
    const { method } = request
    request.method = 'GET'
    request.headers.delete('range')
    request.headers.set('Accept-Encoding', 'identity')
    return andThen(next(exchange), (reply) => {
      exchange.request.method = method
      return reply
    })
  }

  async function complete(first: Reply, exchange: Exchange, rewind: Rewind, lacking: string): Promise<Reply> {
    let reply: Reply | undefined
    try {
      reply = await askAgain(exchange, rewind, plainly, (second) => lacking !== 'type' || wants(second, exchange))
      if (!reply && lacking === 'rest') throw new HttpError(416, 'a part of a template cannot be rendered')
    } catch (error) {
      discard(first)
      throw error
    }
    if (reply) discard(first)
    return reply ?? first
  }

  return (exchange): Awaitable<Reply> => {
    const { method, headers } = exchange.request
    const head = method === 'HEAD'
    const ranged = headers.has('range')
    if (!head && !ranged && !headers.get('accept-encoding')?.includes('zstd')) return next(exchange)
    // What must not be sent twice has no use for a range.
    if (!isRepeatable(exchange)) {
      headers.delete('range')
      return next(exchange)
    }
    const rewind = exchange.checkpoint()
    return andThen(next(exchange), (reply) => {
      const lacking = lack(reply, exchange, wants, head, ranged)
      return lacking ? complete(reply, exchange, rewind, lacking) : reply
    })
  }
}
