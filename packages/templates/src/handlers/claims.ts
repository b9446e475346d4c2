// The source of a layout is data. These marks keep a `templates` handler from running it, on whichever side of
// the layout's handler it stands. They hang on the response headers, which `httpInclude` also gets to see.
import type { Exchange, HeaderMap, HttpError, Reply } from '@caddis/core'

/** Whether a handler renders this reply. */
export type Wants = (reply: Reply, exchange: Exchange) => boolean

const claims = new WeakMap<Exchange, { wants: Wants; error: HttpError | undefined }[]>()
const finished = new WeakSet<HeaderMap>()

/** Tells the handlers further in that the replies which `wants` picks are data. */
export function claim(exchange: Exchange, wants: Wants): void {
  claims.set(exchange, [...(claims.get(exchange) ?? []), { wants, error: exchange.error }])
}

export function isClaimed(reply: Reply, exchange: Exchange): boolean {
  // A claim made on the way to an error does not hold in the error routes.
  return claims.get(exchange)?.some(({ wants, error }) => error === exchange.error && wants(reply, exchange)) ?? false
}

/** Tells the handlers further out that the reply is a page with data in it. */
export function markFinishedPage(headers: HeaderMap, isFinished: boolean): void {
  if (isFinished) finished.add(headers)
  else finished.delete(headers)
}

export const isFinishedPage = (headers: HeaderMap): boolean => finished.has(headers)
