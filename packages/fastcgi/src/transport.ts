import { defineModule, field, HttpError } from '@caddis/core'
import type { Transport } from '@caddis/reverse-proxy'
import * as v from 'valibot'
import { parseTransport } from './caddyfile.js'
import { type ClientOptions, sendRequest } from './client.js'
import { compileEnvironment } from './environment.js'
import { MOST_CONTENT, openingRecords } from './records.js'

const Schema = v.strictObject({
  root: v.optional(
    v.pipe(v.string(), v.description("The site's folder as the backend sees it. The default is `{http.vars.root}`.")),
  ),
  split_path: v.optional(
    v.pipe(
      v.array(v.pipe(v.string(), v.regex(/^[ -~]*$/, 'a split must be ASCII'))),
      v.description("Endings, such as `.php`, that divide a path into the script's name and PATH_INFO."),
    ),
  ),
  resolve_root_symlink: v.optional(
    v.pipe(v.boolean(), v.description('Follows symbolic links in the root for each request.')),
  ),
  env: v.optional(v.pipe(v.record(v.string(), v.string()), v.description('More variables, with placeholders.'))),
  dial_timeout: v.optional(v.pipe(field.duration, v.description('How long to wait to connect. The default is 3s.'))),
  read_timeout: v.optional(v.pipe(field.duration, v.description('How long the backend may stay silent.'))),
  write_timeout: v.optional(v.pipe(field.duration, v.description('How long the backend may leave a write unread.'))),
  capture_stderr: v.optional(v.pipe(v.boolean(), v.description('Logs what scripts write to stderr.'))),
})

/** The JSON of the `fastcgi` transport, without its `protocol`. */
export type FastcgiTransportConfig = v.InferInput<typeof Schema>

export const fastcgiTransport = defineModule({
  id: 'http.reverse_proxy.transport.fastcgi',
  description: 'Passes requests to a FastCGI responder, such as php-fpm.',
  schema: Schema,
  fromCaddyfile: parseTransport,
  provision(config, context): Transport {
    const environment = compileEnvironment(config, context)
    const { logger } = context
    const options: ClientOptions = {
      dialTimeout: config.dial_timeout || 3000,
      readTimeout: config.read_timeout ?? 0,
      writeTimeout: config.write_timeout ?? 0,
      onStderr: config.capture_stderr
        ? (body, status) => logger.log(status >= 400 ? 'error' : 'warn', 'stderr', { body })
        : undefined,
    }
    return {
      // A script must be told the body's length, so a short body without one is read first.
      defaultBuffers: { request: 4096 },
      async roundTrip(trip) {
        const { method } = trip.request
        const bodiless = method === 'HEAD' || method === 'OPTIONS'
        const body = bodiless ? undefined : trip.request.body
        if (body && body.length === undefined) {
          throw new HttpError(
            411,
            'FastCGI needs the length of the body: send Content-Length, or raise request_buffers',
          )
        }
        const variables = environment(trip)
        variables.set('CONTENT_LENGTH', String(body?.length ?? 0))
        variables.set('HTTP_CONTENT_LENGTH', String(trip.request.body?.length ?? 0))
        if (!bodiless && method !== 'GET' && !variables.get('CONTENT_TYPE')) {
          variables.set('CONTENT_TYPE', 'application/x-www-form-urlencoded')
        }
        const opening = openingRecords(variables)
        if (!opening) throw new HttpError(431, `a FastCGI variable passes the limit of ${MOST_CONTENT} bytes`)
        return sendRequest(trip, opening, body, options)
      },
    }
  },
})
