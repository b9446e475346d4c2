import { ConfigError, type Exchange, HttpError, isJsonObject, messageOf, type Reply } from '@caddis/core'
import type { AdminRoute } from './api.js'
import { edited, indexIds, stepsOf, type Verb, valueAt } from './config-tree.js'
import type { Control } from './control.js'
import { encodeJson, jsonReply, readBody, requireMethod } from './json.js'

/** A place in the config: its URL path, and the steps from a root whose one field is `config`. */
interface Place {
  path: string
  steps: string[]
}

async function digest(json: string): Promise<string> {
  const { createHash } = await import('node:crypto')
  return createHash('sha256').update(json).digest('hex').slice(0, 16)
}

/** `/config/` and `/id/`, which read and change parts of the config. */
export function configRoutes(control: Control): AdminRoute[] {
  const read = (steps: string[]) => encodeJson(valueAt({ config: control.config }, steps))

  async function get(exchange: Exchange, { path, steps }: Place): Promise<Reply> {
    let json: string
    try {
      json = read(steps)
    } catch (error) {
      throw new HttpError(400, `${path}: ${messageOf(error)}`)
    }
    exchange.responseHeaders.set('Etag', `"${path} ${await digest(json)}"`)
    return jsonReply(exchange, json)
  }

  async function checkPrecondition(ifMatch: string): Promise<void> {
    const [, path, hash] = /^"(.+) (\S+)"$/.exec(ifMatch) ?? []
    if (!path) throw new HttpError(400, 'If-Match must be an Etag that this API gave, with its quotes')
    if (hash !== (await digest(read(stepsOf(path))))) throw new HttpError(412, `${path} has changed since it was read`)
  }

  async function change(exchange: Exchange, locate: () => Place): Promise<Reply> {
    const { method, headers } = exchange.request
    const value = method === 'DELETE' ? undefined : await readValue(exchange)
    const ifMatch = headers.get('if-match')
    await control.change(async () => {
      if (ifMatch) await checkPrecondition(ifMatch)
      // An ID is looked up only now, since a change that was waiting ahead of this one may have moved it.
      const { steps } = locate()
      const root = control.config === null && method === 'PUT' ? {} : { config: control.config }
      const { config = null } = edited(root, steps, method as Verb, value) as { config?: unknown }
      if (config !== null && !isJsonObject(config)) throw new Error('a config must be an object')
      return { config, force: headers.get('cache-control') === 'must-revalidate' }
    })
    return { status: 200 }
  }

  async function serve(exchange: Exchange, locate: () => Place): Promise<Reply> {
    const place = locate()
    requireMethod(exchange, 'GET', 'POST', 'PUT', 'PATCH', 'DELETE')
    if (exchange.request.method === 'GET') return get(exchange, place)
    return change(exchange, locate).catch((error) => {
      if (error instanceof HttpError) throw error
      throw new HttpError(error instanceof ConfigError && error.code === 'id' ? 400 : 500, messageOf(error))
    })
  }

  function locateId(path: string): Place {
    const [, id, ...rest] = stepsOf(path)
    if (id === undefined) throw new HttpError(400, 'the path needs an ID: /id/<id>')
    const found = indexIds(control.config).get(id)
    if (!found) throw new HttpError(404, `no object has the @id "${id}"`)
    const steps = ['config', ...found.map(String), ...rest]
    return { path: `/${steps.join('/')}`, steps }
  }

  const locatePath = (path: string): Place => ({ path, steps: stepsOf(path) })
  return [
    { prefix: '/config/', handle: (exchange) => serve(exchange, () => locatePath(exchange.request.path)) },
    { prefix: '/id/', handle: (exchange) => serve(exchange, () => locateId(exchange.request.path)) },
  ]
}

async function readValue(exchange: Exchange): Promise<unknown> {
  if (!exchange.request.headers.get('content-type')?.includes('/json')) {
    throw new HttpError(400, 'the body must be JSON, sent with Content-Type: application/json')
  }
  const text = (await readBody(exchange)).toString()
  try {
    return text === '' ? null : JSON.parse(text)
  } catch (error) {
    throw new Error(`the body is not valid JSON: ${messageOf(error)}`)
  }
}
