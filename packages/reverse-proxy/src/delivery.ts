import type { Readable } from 'node:stream'
import { type Context, compileResponseMatcher, discard, type Exchange, HttpError, type Reply } from '@caddis/core'
import { compileHeaderOperations } from '@caddis/headers'
import type { ProxyConfig } from './config.js'
import { removeHopByHop, upgradeOf } from './hop-by-hop.js'
import { timerDelay } from './timer-delay.js'
import type { UpstreamResponse } from './transport.js'

/** Turns a backend's response into the reply, with `status` in place of its own. */
export type Deliver = (exchange: Exchange, response: UpstreamResponse, status: number) => Reply

const isReplaced = (name: string) => name === 'server' || name === 'content-length'

/** Reads ahead until a body has ended or `most` bytes are waiting. */
export function readAhead(response: UpstreamResponse, body: Readable, most: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    let size = 0
    const broke = () => reject(body.errored ?? new Error('the response broke off'))
    const ended = () => {
      response.body = Buffer.concat(chunks)
      resolve()
    }
    const take = (chunk: Buffer) => {
      chunks.push(chunk)
      size += chunk.length
      if (size < most) return
      body.pause().off('data', take).off('end', ended).unshift(Buffer.concat(chunks))
      resolve()
    }
    if (body.destroyed) broke()
    else body.on('error', reject).once('close', broke).once('end', ended).on('data', take)
  })
}

/** Gives what watches a tunnel for `stream_timeout` and `stream_close_delay`. */
function compileTunnelLimits(config: ProxyConfig, context: Context): (exchange: Exchange) => void {
  const { stream_timeout: timeout = 0, stream_close_delay: delay = 0 } = config
  const open = new Set<Exchange>()
  const cutAfter = (ms: number, exchange: Exchange) => {
    const timer = setTimeout(() => exchange.abort(), timerDelay(ms)).unref()
    exchange.onFinish(() => clearTimeout(timer))
  }
  let retired = false
  context.onRetire(() => {
    retired = true
    if (delay > 0) for (const exchange of open) cutAfter(delay, exchange)
  })
  return (exchange) => {
    if (timeout > 0) cutAfter(timeout, exchange)
    if (delay > 0 && retired) cutAfter(delay, exchange)
    open.add(exchange)
    exchange.onFinish(() => open.delete(exchange))
  }
}

export async function compileDelivery(config: ProxyConfig, context: Context): Promise<Deliver> {
  const changes = config.headers?.response
  const edit = changes && (await compileHeaderOperations(changes, context))
  const applies = compileResponseMatcher(changes?.require)
  const watchTunnel = compileTunnelLimits(config, context)

  function switchProtocols(exchange: Exchange, response: UpstreamResponse): Reply {
    const [asked, agreed] = [upgradeOf(exchange.request.headers), upgradeOf(response.headers)]
    if (!asked || asked !== agreed) {
      discard(response)
      throw new HttpError(502, `the backend switched to "${agreed ?? ''}", and the client asked for "${asked ?? ''}"`)
    }
    exchange.responseHeaders.addAll(response.headers)
    watchTunnel(exchange)
    return { status: 101, body: response.body }
  }

  return (exchange, response, status) => {
    if (status === 101) return switchProtocols(exchange, response)
    const { body, trailers, httpVersion } = response
    // The placeholders go on reading the headers as they came.
    const headers = edit ? response.headers.clone() : response.headers
    const announced = trailers && headers.getAll('trailer')
    removeHopByHop(headers)
    if (edit && applies(status, headers)) edit(headers, exchange)
    const { responseHeaders } = exchange
    responseHeaders.deleteWhere(isReplaced)
    responseHeaders.addRaw('Via', httpVersion ? `${httpVersion} Caddis` : '1.1 Caddis')
    responseHeaders.addAll(headers)
    if (status === 304) responseHeaders.delete('content-type')
    if (announced?.length) responseHeaders.set('Trailer', announced)
    return { status, body, trailers }
  }
}
