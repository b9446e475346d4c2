import {
  ABORT,
  type Context,
  discard,
  type Exchange,
  type ExplainOptions,
  type Explanation,
  HttpError,
  type JsonObject,
  type LoadOptions,
  type PretendedResponse,
  type Reply,
  statusText,
  UNHANDLED,
} from '@caddis/core'
import { detachedExchange, embeddedServerFor, type HttpServer, Runtime } from '@caddis/core/host'
import { RouteTree } from '../tree/build.js'
import { serversOf } from '../tree/json.js'
import { formatPlace } from '../tree/source-lines.js'
import { findListener, type Listener } from './listener.js'
import { Recorder } from './recorder.js'
import { readTarget, type Target } from './target.js'
import type { RawRequest, Result } from './types.js'

function pretendedBy({
  upstreamStatus: status,
  upstreamHeaders: headers,
}: ExplainOptions): PretendedResponse | undefined {
  if (status === undefined && headers === undefined) return undefined
  if (status !== undefined && !(Number.isInteger(status) && status >= 200 && status <= 999)) {
    throw new TypeError(`a backend's status is from 200 to 999, not ${status}`)
  }
  return { status: status ?? 200, headers: Array.isArray(headers) ? headers : Object.entries(headers ?? {}) }
}

const named = (status: number) => `${status} ${statusText(status)}`.trim()

function resultOf(reply: Reply, exchange: Exchange, recorder: Recorder, embedded: boolean): Result {
  const { steps, decided, backend: upstream } = recorder
  const place = decided?.place
  const from = place ? `, from ${formatPlace(place)}` : ''
  if (recorder.stopped) return { kind: 'upstream', text: `It goes to the backend ${upstream}${from}.`, upstream, place }
  if (reply === ABORT) return { kind: 'aborted', text: `The connection is closed with no response${from}.`, place }
  const { status } = reply
  const sent = { status, upstream, headers: exchange.responseHeaders.toJSON() }
  if (reply === UNHANDLED) {
    const sites = steps.filter(({ kind }) => kind === 'site')
    const noSite = sites.length > 0 && sites.every(({ result }) => result !== 'ran')
    const why = noSite ? `No site matches ${exchange.request.hostname}` : 'Nothing answers'
    const text = embedded
      ? `${why}, so it goes on to the app, or gets an empty 200.`
      : `${why}, so it gets an empty 200.`
    return { kind: 'unhandled', text, ...sent }
  }
  if (exchange.error && !recorder.answered) {
    const cause = exchange.error.message && ` (${exchange.error.message})`
    return {
      kind: 'error',
      text: `${named(status)}${cause}${from}. No error route answers, so it has no body.`,
      place,
      ...sent,
    }
  }
  const location = status >= 300 && status < 400 && exchange.responseHeaders.get('location')
  return { kind: 'response', text: `${named(status)}${location ? ` to ${location}` : ''}${from}.`, place, ...sent }
}

function open(server: HttpServer, localPort: number, target: Target): Exchange {
  const { remoteAddress, hostname: serverName, secure, protocol } = target
  const alpn = protocol === 'HTTP/2.0' ? 'h2' : 'http/1.1'
  const tls = { version: 'tls1.3', cipherSuite: 'TLS_AES_128_GCM_SHA256', protocol: alpn, serverName, resumed: false }
  const connection = { remoteAddress, remotePort: 49_152, localAddress: '127.0.0.1', localPort }
  return detachedExchange(server, target, secure ? { ...connection, tls } : connection)
}

/** Runs a request through a copy of the config that is never started: as a server has it, or as `createSite` does. */
export async function explain(
  config: JsonObject,
  request: Request | RawRequest,
  options: ExplainOptions & LoadOptions,
  embedded = false,
): Promise<Explanation> {
  const target = await readTarget(request, options)
  const { registry, baseDir, at = (options.now ?? Date.now)() } = options
  const { method, url, remoteAddress } = target
  const asked = { method, url, remoteAddress, at: new Date(at).toISOString() }
  const tree = new RouteTree()
  const recorder = new Recorder(tree, pretendedBy(options))
  const runtime = new Runtime(
    { ...config, logging: undefined },
    { registry, baseDir, now: () => at, logger: {}, tracer: recorder },
  )
  const listener = await runtime.provision(async (context: Context): Promise<Listener> => {
    if (!embedded) return findListener(context, target)
    return { server: await embeddedServerFor(context, new URL(url).host, target.secure), port: target.port }
  })
  try {
    if ('refusal' in listener)
      return { request: asked, steps: [], result: { kind: 'unreachable', text: listener.refusal } }
    const { name } = listener.server
    const json = serversOf(runtime.config).find(([each]) => each === name)?.[1]
    const { steps } = recorder
    const explanation = { request: asked, server: { name, place: tree.server(name, json ?? {}).place }, steps }
    let exchange: Exchange
    try {
      exchange = open(listener.server, listener.port, target)
    } catch (thrown) {
      const { status, message } = HttpError.from(thrown)
      return { ...explanation, result: { kind: 'error', status, text: `${named(status)}: ${message}.` } }
    }
    recorder.follow(exchange)
    const reply = await listener.server.handle(exchange)
    discard(reply)
    const result = resultOf(reply, exchange, recorder, embedded)
    exchange.abort()
    return { ...explanation, result }
  } finally {
    await runtime.close()
  }
}
