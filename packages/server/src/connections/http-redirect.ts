import type { Line } from '@caddis/caddyfile'
import { defineModule, field } from '@caddis/core'
import * as v from 'valibot'
import { described } from '../described.js'
import { DEFAULT_LIMITS, type ListenerWrapper } from './endpoint.js'
import { answerAndClose, peek } from './peek.js'

const noOptions = (line: Line) => line.upTo(0).flag() && {}

export const httpRedirect = defineModule({
  id: 'caddy.listeners.http_redirect',
  description: 'Redirects plain HTTP that arrives on an HTTPS port to HTTPS on that port. It goes before `tls`.',
  schema: v.strictObject({
    max_header_bytes: described(field.integer, 'The most that is read of a request (64 KiB).'),
  }),
  fromCaddyfile: noOptions,
  provision({ max_header_bytes }): ListenerWrapper {
    const { headerBytes, headerTimeout } = DEFAULT_LIMITS
    const most = max_header_bytes || headerBytes
    // A method starts with a capital letter, which no TLS record does.
    const isHttp = (bytes: Buffer) => /^[A-Z]/.test(bytes.toString('latin1', 0, 1))
    const enough = (bytes: Buffer) => !isHttp(bytes) || bytes.length > most || bytes.includes('\r\n\r\n')
    return async (socket) => {
      const bytes = await peek(socket, enough, headerTimeout)
      if (!bytes) return undefined
      if (bytes.length > 0 && !isHttp(bytes)) return socket
      const head = bytes.toString('latin1', 0, Math.max(0, bytes.subarray(0, most).indexOf('\r\n\r\n') + 2))
      const target = /^[A-Z]+ (\/[!-~]*) HTTP\/1\.\d\r\n/.exec(head)?.[1]
      const host = /\r\nhost:[ \t]*([\w.:[\]-]+)[ \t]*\r\n/i.exec(head)?.[1]
      const answer = target && host ? `308 Permanent Redirect\r\nLocation: https://${host}${target}` : '400 Bad Request'
      answerAndClose(socket, `HTTP/1.0 ${answer}\r\nContent-Length: 0\r\n\r\n`)
      return undefined
    }
  },
})

export const tlsPlaceholder = defineModule({
  id: 'caddy.listeners.tls',
  description: 'Marks where among the listener wrappers the TLS handshake happens. Without it, that is first.',
  schema: v.strictObject({}),
  fromCaddyfile: noOptions,
  provision: (): ListenerWrapper => async (socket) => socket,
})
