import {
  ABORT,
  type Awaitable,
  andThen,
  discard,
  type Exchange,
  type Handler,
  HttpError,
  type Reply,
  UNHANDLED,
} from '@caddis/core'
import { TemplateError, toBytes } from '@caddis/go-template'
import { readBody } from '../body.js'
import { ChosenError } from '../engine/functions.js'
import { MAX_BODY, tooLarge } from '../limits.js'
import { claim, isClaimed, isFinishedPage, markFinishedPage, type Wants } from './claims.js'
import { wholeReply } from './whole-reply.js'

export interface Renderer {
  wants: Wants
  /** Whether the body is data for a layout, rather than a template. */
  isData: boolean
  render(body: string, exchange: Exchange): Awaitable<string>
}

// What these say of the source is not true of the page.
const OF_THE_SOURCE = new Set([
  'content-length',
  'content-encoding',
  'content-digest',
  'repr-digest',
  'accept-ranges',
  'etag',
  'last-modified',
])
const isOfTheSource = (name: string) => OF_THE_SOURCE.has(name)

export const HTML = 'text/html; charset=utf-8'

export const typeOf = (exchange: Exchange): string => exchange.responseHeaders.get('content-type') ?? ''

/** A 2xx with content or, in the error routes, the page that they found for the error. */
export const isSuccess = ({ status }: Reply, { error }: Exchange): boolean =>
  (status < 300 && status !== 204 && status !== 205) || status === error?.status

/** The handler that replaces the body of the replies that a renderer wants. */
export function rendering({ wants: wantsType, isData, render }: Renderer): Handler {
  const wants: Wants = (reply, exchange) =>
    reply !== UNHANDLED &&
    reply !== ABORT &&
    reply.status >= 200 &&
    wantsType(reply, exchange) &&
    !isFinishedPage(exchange.responseHeaders) &&
    (isData || !isClaimed(reply, exchange))

  /** A host app gives no body for HEAD and cannot be asked again, so the page's length stays unknown. */
  function withoutSource({ responseHeaders }: Exchange): string {
    if (isData) responseHeaders.set('Content-Type', HTML)
    return ''
  }

  function replace(reply: Reply, exchange: Exchange): Awaitable<Reply> {
    const headers = exchange.responseHeaders
    if (reply.status === 204 || reply.status === 304) {
      discard(reply)
      headers.deleteWhere(isOfTheSource)
      return { status: reply.status }
    }
    const finish = (page: string): Reply => {
      const body = toBytes(page)
      if (body.length > MAX_BODY) throw tooLarge('the page')
      headers.deleteWhere(isOfTheSource)
      if (isData) markFinishedPage(headers, true)
      return { ...reply, body }
    }
    const fail = (thrown: unknown): never => {
      const cause = thrown instanceof TemplateError ? thrown.cause : thrown
      headers.deleteWhere(isOfTheSource)
      // Caddy leaves a failed template's type for the error routes, and configs see that.
      if (isData || cause instanceof ChosenError) headers.delete('content-type')
      if (cause instanceof ChosenError) throw cause.answer
      throw cause instanceof HttpError && cause.status === 413 ? cause : HttpError.from(thrown)
    }
    try {
      const page = andThen(readBody(reply, headers, exchange), (body) =>
        body === '' && exchange.request.method === 'HEAD' ? withoutSource(exchange) : render(body, exchange),
      )
      return page instanceof Promise ? page.then(finish).catch(fail) : finish(page)
    } catch (thrown) {
      return fail(thrown)
    }
  }

  return (next) => {
    const whole = wholeReply(next, wants)
    return (exchange) => {
      markFinishedPage(exchange.responseHeaders, false)
      if (isData) claim(exchange, wants)
      return andThen(whole(exchange), (reply) => (wants(reply, exchange) ? replace(reply, exchange) : reply))
    }
  }
}
