import { discard } from '@caddis/core'
import { dialOfUrl, hostOf } from './dial.js'
import { TransportError, type Trip, type UpstreamResponse } from './transport.js'

const MOST_REDIRECTS = 10
const REDIRECTS = new Set([301, 302, 303, 307, 308])

/** The trip that a response redirects to, if it can be made. */
function redirected(trip: Trip, { status, headers }: UpstreamResponse, secure: boolean): Trip | undefined {
  const location = REDIRECTS.has(status) && headers.get('location')
  const origin = `${secure ? 'https' : 'http'}://${trip.request.host}`
  if (!location || !URL.canParse(location, origin + trip.request.uri)) return undefined
  const url = new URL(location, origin + trip.request.uri)
  const request = trip.request.clone()
  if (status < 307) {
    if (request.method !== 'HEAD') request.method = 'GET'
    request.body = undefined
    request.headers.deleteWhere((name) => name.startsWith('content-'))
  }
  if (!/^https?:$/.test(url.protocol) || request.body?.replayable === false) return undefined
  request.uri = url.pathname + url.search
  const tls = url.protocol === 'https:'
  const dial = url.origin === new URL(origin).origin ? trip.dial : dialOfUrl(url)
  if (hostOf(dial) !== hostOf(trip.dial) || tls !== secure) {
    request.host = url.host
    request.headers.deleteWhere((name) => name === 'authorization' || name === 'cookie')
  }
  return { request, dial, tls, exchange: trip.exchange, onAbort: (listener) => trip.onAbort(listener) }
}

/** Makes a trip, and those that it is redirected to. Credentials go to no other origin. */
export async function followRedirects(
  first: Trip,
  secure: boolean,
  send: (trip: Trip) => Promise<UpstreamResponse>,
): Promise<UpstreamResponse> {
  let trip = first
  for (let count = 0; count <= MOST_REDIRECTS; count++) {
    const response = await send(trip)
    let next: Trip | undefined
    try {
      next = redirected(trip, response, trip.tls ?? secure)
    } catch {
      // A Location that no request can be made of is passed on as it is.
    }
    if (!next) return response
    discard(response)
    trip = next
  }
  throw new TransportError(`the redirects pass the limit of ${MOST_REDIRECTS}`)
}
