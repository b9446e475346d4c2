import {
  type Context,
  compileRegexp,
  discard,
  field,
  HttpRequest,
  isStream,
  messageOf,
  RequestBody,
  splitHostPort,
  statusMatches,
} from '@caddis/core'
import * as v from 'valibot'
import { described } from '../described.js'
import { dialTo, hostOf } from '../dial.js'
import { followRedirects } from '../redirects.js'
import { timerDelay } from '../timer-delay.js'
import type { Dial, Transport, Trip, UpstreamResponse } from '../transport.js'

export const ActiveChecksConfig = v.strictObject({
  path: described(v.string(), 'The path to ask for. Prefer `uri`.'),
  uri: described(v.string(), 'The path and query to ask for.'),
  upstream: described(v.string(), "The host and port to ask, in place of the upstream's."),
  port: described(field.integer, "The port to ask, in place of the upstream's."),
  headers: described(field.headers, 'The headers of the check.'),
  method: described(v.string(), 'The method of the check (GET).'),
  body: described(v.string(), 'The body of the check.'),
  follow_redirects: described(v.boolean(), 'Judge the response that a redirect leads to.'),
  interval: described(field.duration, 'The time between checks (30s).'),
  timeout: described(field.duration, 'How long a check may take (5s).'),
  passes: described(field.integer, 'How many passes in a row bring an upstream back (1).'),
  fails: described(field.integer, 'How many failures in a row take an upstream out (1).'),
  max_size: described(field.integer, 'The most bytes of the body to read (32 MiB).'),
  expect_status: described(field.integer, 'The status of a healthy backend; 2, the default, stands for all of 2xx.'),
  expect_body: described(v.string(), 'A regular expression that the body of a healthy backend matches.'),
})
export type ActiveChecks = v.InferOutput<typeof ActiveChecksConfig>

/** Checks a backend once, and gives what is wrong with it, if anything. It never rejects. */
export type Probe = (upstream: Dial, stop: AbortSignal) => Promise<string | undefined>

const MOST_READ = 32 * 1024 * 1024
const TARGET = '{http.reverse_proxy.active.target_upstream}'

async function textOf({ body = '' }: UpstreamResponse, most: number): Promise<string> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of isStream(body) ? body : [body]) {
    chunks.push(Buffer.from(chunk))
    size += chunk.length
    if (size >= most) break
  }
  return Buffer.concat(chunks).toString('utf8', 0, most)
}

export async function compileProbe(config: ActiveChecks, transport: Transport, context: Context): Promise<Probe> {
  const pattern = config.expect_body ? await compileRegexp(config.expect_body) : undefined
  const timeout = timerDelay(config.timeout || 5000)
  const { pathname, search } = new URL(config.uri || config.path || '/', 'http://upstream')
  const other = config.upstream ? splitHostPort(config.upstream) : undefined
  if (config.upstream && config.port)
    context.warn('the health check has an upstream, so its port is not used', ['health_checks'])
  if (config.upstream && !/^\d+$/.test(other?.port ?? '')) {
    throw context.error('upstream must be a host and a port', ['health_checks', 'active', 'upstream'])
  }

  function tripTo(upstream: Dial, signal: AbortSignal): Trip {
    const onPort = config.port && upstream.network !== 'unix' ? dialTo(upstream.host, config.port) : upstream
    const dial = other ? dialTo(other.host, Number(other.port)) : onPort
    const fill = (text: string) => context.expand(text, { unknown: 'keep' }).replaceAll(TARGET, () => dial.address)
    const body = config.body ? new RequestBody(fill(config.body)) : undefined
    const request = new HttpRequest({
      method: config.method || 'GET',
      target: pathname + search,
      host: hostOf(dial),
      body,
    })
    const { headers } = request
    for (const [name, values] of Object.entries(config.headers ?? {})) headers.set(fill(name), (values ?? []).map(fill))
    request.host = headers.get('host') || request.host
    headers.deleteWhere((name) => name === 'host' || name === 'content-length')
    if (body) headers.add('Content-Length', String(body.length))
    if (!headers.has('user-agent')) headers.add('User-Agent', 'Caddis')
    const onAbort = (listener: () => void) => (signal.aborted ? listener() : signal.addEventListener('abort', listener))
    return { request, dial, exchange: undefined, onAbort }
  }

  async function judge(trip: Trip): Promise<string | undefined> {
    const send = (each: Trip) => transport.roundTrip(each)
    const response = await (config.follow_redirects ? followRedirects(trip, transport.tls ?? false, send) : send(trip))
    try {
      if (!statusMatches(response.status, config.expect_status || 2)) return `the status is ${response.status}`
      if (pattern && !pattern.test(await textOf(response, config.max_size || MOST_READ)))
        return 'the body does not match'
      return undefined
    } finally {
      discard(response)
    }
  }

  return async (upstream, stop) => {
    const controller = new AbortController()
    const abort = () => controller.abort()
    const timer = setTimeout(abort, timeout).unref()
    stop.addEventListener('abort', abort)
    try {
      return await judge(tripTo(upstream, controller.signal))
    } catch (error) {
      return controller.signal.aborted ? `no answer within ${timeout} ms` : messageOf(error)
    } finally {
      clearTimeout(timer)
      stop.removeEventListener('abort', abort)
    }
  }
}
