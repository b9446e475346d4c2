import { type Exchange, HttpError, joinHostPort } from '@caddis/core'
import { isTcp, type ListenAddress } from '../ports/address.js'
import type { AdminSettings } from './config.js'

const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '::1']

/** The scheme, if there is one, and the host with its port as written. */
function splitOrigin(text: string): { scheme?: string; host: string } {
  const [, scheme, host = ''] = /^(?:([a-z][\w+.-]*):\/\/)?([^/?#]*)/i.exec(text) ?? []
  return { scheme: scheme?.toLowerCase(), host }
}

/**
 * The API has no passwords: whoever can connect is trusted. What must be kept out is a web page in the browser of
 * someone who can, so `Host` is checked against DNS rebinding and `Origin` against requests from other sites.
 */
export function accessCheck(address: ListenAddress, { origins, enforceOrigin }: AdminSettings) {
  const { host } = address
  const ownNames = LOOPBACK_NAMES.includes(host) || host.startsWith('127.') ? [host, ...LOOPBACK_NAMES] : [host]
  const checksHost = isTcp(address) && host !== ''

  return ({ request, responseHeaders, connection }: Exchange): void => {
    const { headers } = request
    const own = isTcp(address) ? ownNames.map((name) => joinHostPort(name, connection.localPort ?? 0)) : []
    const allowed = (origins ?? own).map(splitOrigin)
    if (/websocket/i.test(headers.get('upgrade') ?? '')) throw new HttpError(400, 'the admin API takes no WebSockets')
    if (headers.get('sec-fetch-mode') === 'no-cors' || headers.get('origin') === 'null') {
      throw new HttpError(400, 'the admin API takes no browser request that hides its origin')
    }
    if (checksHost && !allowed.some((each) => each.host === request.host)) {
      throw new HttpError(403, `the Host "${request.host}" is not among the admin API's origins`)
    }
    if (!enforceOrigin && !headers.has('origin') && !headers.has('sec-fetch-mode')) return

    const origin = headers.get('origin') || headers.get('referer') || ''
    const from = splitOrigin(origin)
    if (
      !from.scheme ||
      !allowed.some((each) => each.host === from.host && (each.scheme ?? from.scheme) === from.scheme)
    ) {
      const what = origin ? `the Origin "${origin}" is not among the admin API's origins` : 'it needs an Origin header'
      throw new HttpError(403, `the request is refused: ${what}`)
    }
    responseHeaders.set('Access-Control-Allow-Origin', origin)
    if (request.method !== 'OPTIONS') return
    responseHeaders.set('Access-Control-Allow-Methods', 'OPTIONS, GET, POST, PUT, PATCH, DELETE')
    responseHeaders.set('Access-Control-Allow-Headers', 'Content-Type, Content-Length, Cache-Control')
    responseHeaders.set('Access-Control-Allow-Credentials', 'true')
  }
}
