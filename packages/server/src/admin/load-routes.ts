import {
  type Adapted,
  type Exchange,
  HttpError,
  isJsonObject,
  type JsonObject,
  type Reply,
  unescapePath,
  type Warning,
} from '@caddis/core'
import { adaptText, decodeText } from '@caddis/core/host'
import type { AdminRoute } from './api.js'
import type { Control } from './control.js'
import { encodeJson, jsonReply, readBody, requireMethod } from './json.js'

/** Names the file that a config was read from, so that a signal can still reload it. */
export const SOURCE_FILE_HEADER = 'Caddy-Config-Source-File'

const badRequest = (error: unknown): never => {
  throw HttpError.from(error, 400)
}

const listed = (warnings: Warning[]) =>
  JSON.stringify(warnings.map(({ message, position }) => ({ file: position?.file, line: position?.line, message })))

/** JSON from a program has no lines worth quoting, and quoting its one line could put a secret in the log. */
function parseObject(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text)
    return isJsonObject(value) ? value : undefined
  } catch {
    return undefined
  }
}

/** `/load`, `/adapt` and `/stop`. */
export function loadRoutes(control: Control): AdminRoute[] {
  async function adaptBody(exchange: Exchange): Promise<Adapted> {
    requireMethod(exchange, 'POST')
    const type = exchange.request.headers.get('content-type') || 'application/json'
    const adapter = /^[^/;]+\/([^;\s]+)/.exec(type.toLowerCase())?.[1]
    if (!adapter) throw new HttpError(400, 'Content-Type must be application/json or text/<adapter>')
    const file = adapter === 'json' ? 'body' : 'Caddyfile'
    const text = decodeText(await readBody(exchange), file)
    const config = adapter === 'json' && parseObject(text)
    if (config) return { config, warnings: [], files: [] }
    return adaptText(text, adapter, { file, baseDir: control.baseDir, registry: control.registry })
  }

  async function load(exchange: Exchange): Promise<Reply> {
    const { config, warnings } = await adaptBody(exchange)
    const { headers } = exchange.request
    const force = headers.get('cache-control') === 'must-revalidate'
    await control.change(() => ({ config, warnings, force, file: unescapePath(headers.get(SOURCE_FILE_HEADER) ?? '') }))
    if (warnings.length === 0) return { status: 200 }
    exchange.responseHeaders.set('Content-Type', 'text/plain; charset=utf-8')
    return { status: 200, body: listed(warnings) }
  }

  async function adapt(exchange: Exchange): Promise<Reply> {
    const { config, warnings } = await adaptBody(exchange)
    const noted = warnings.length > 0 ? `"warnings":${listed(warnings)},` : ''
    return jsonReply(exchange, `{${noted}"result":${encodeJson(config)}}`)
  }

  function stop(exchange: Exchange): Reply {
    requireMethod(exchange, 'POST')
    exchange.onFinish(() => control.close())
    return { status: 200 }
  }

  return [
    { prefix: '/load', handle: (exchange) => load(exchange).catch(badRequest) },
    { prefix: '/adapt', handle: (exchange) => adapt(exchange).catch(badRequest) },
    { prefix: '/stop', handle: stop },
  ]
}
