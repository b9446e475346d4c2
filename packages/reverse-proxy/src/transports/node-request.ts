import type { ClientRequest, IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { HeaderMap } from '@caddis/core'
import { spellOutPragma } from '../pragma.js'
import type { Trip, UpstreamResponse } from '../transport.js'
import { cancelled, failureOf, ignore, keepReadingAfterWriteFails, limitWaitForHead } from './wire.js'

/** How a request of node:http is run. Times are in milliseconds. */
export interface NodeRequestOptions {
  responseHeaderTimeout?: number
  /** How long the upload waits for the backend's `100 Continue`. */
  expectContinueTimeout?: number
  /** Gives the response's headers, in place of those that came. */
  headersOf?: (message: IncomingMessage) => HeaderMap
}

function responseOf(message: IncomingMessage, options: NodeRequestOptions): UpstreamResponse {
  const { statusCode: status = 502, statusMessage: statusText, httpVersion } = message
  const headers = options.headersOf?.(message) ?? HeaderMap.fromRaw(message.rawHeaders)
  spellOutPragma(headers)
  return { status, statusText, httpVersion, headers }
}

/** Sends a trip's body into a request of node:http, once that has a socket, and gives the response. */
export function runNodeRequest(
  outgoing: ClientRequest,
  trip: Trip,
  options: NodeRequestOptions,
): Promise<UpstreamResponse> {
  return new Promise((resolve, reject) => {
    const { body, headers } = trip.request
    let upload: Readable | undefined
    let incoming: IncomingMessage | undefined
    let stopTimer = ignore
    let silent = () => false
    let over = false
    const fail = (error: unknown) => {
      if (over) return
      over = true
      const failure = failureOf(error, outgoing.reusedSocket && silent())
      stopTimer()
      upload?.destroy()
      reject(failure)
      // A response that has arrived whole stays good, whatever becomes of the upload.
      if (incoming?.complete) return
      incoming?.destroy(failure)
      outgoing.destroy()
    }
    const send = () => {
      stopTimer()
      if (over || upload || incoming) return
      upload = body?.stream().on('error', fail)
      const limit = options.responseHeaderTimeout ?? 0
      if (limit > 0) stopTimer = limitWaitForHead(limit, upload, fail)
      if (upload) upload.pipe(outgoing)
      else outgoing.end()
    }
    outgoing.on('error', fail)
    outgoing.once('socket', (socket: Socket) => {
      const before = socket.bytesRead
      const wait = body && headers.has('expect') ? (options.expectContinueTimeout ?? 0) : 0
      silent = () => socket.bytesRead === before
      if (body) keepReadingAfterWriteFails(socket)
      if (wait <= 0) return send()
      const timer = setTimeout(send, wait)
      stopTimer = () => clearTimeout(timer)
      outgoing.once('continue', () => upload || send()).flushHeaders()
    })
    outgoing.on('information', ({ statusCode, rawHeaders }) => {
      if (statusCode !== 100) trip.exchange?.inform(statusCode, HeaderMap.fromRaw(rawHeaders))
    })
    outgoing.once('upgrade', (message, socket, head) => {
      over = true
      stopTimer()
      if (head.length > 0) socket.unshift(head)
      socket.on('error', ignore).setTimeout(0)
      resolve({ ...responseOf(message, options), body: socket })
    })
    outgoing.once('response', (message) => {
      incoming = message.on('error', ignore)
      stopTimer()
      message.once('close', () => {
        over = true
        upload?.destroy()
        if (!outgoing.writableEnded) outgoing.destroy()
      })
      const response = responseOf(message, options)
      response.body = message
      if (!response.headers.has('content-length')) response.trailers = () => HeaderMap.fromRaw(message.rawTrailers)
      resolve(response)
    })
    trip.onAbort(() => {
      fail(cancelled())
      if (!incoming?.readableEnded) incoming?.destroy()
    })
  })
}
