import type { Awaitable, Exchange } from '@caddis/core'
import { fromBytes, MultiDict } from '@caddis/go-template'

export interface Form {
  /** The fields of the body. */
  posted: MultiDict
  /** Those, and then the query's. */
  all: MultiDict
}

const MAX_FORM = 10 * 1024 * 1024
const forms = new WeakMap<Exchange, Form>()

/** The form, if a template has had it read. */
export const parsedForm = (exchange: Exchange): Form | undefined => forms.get(exchange)

async function multipartFields(bytes: Buffer, type: string): Promise<MultiDict> {
  const fields = new MultiDict('url.Values')
  const response = new Response(new Uint8Array(bytes), { headers: { 'Content-Type': type } })
  // As in Go, a malformed form has no fields.
  for (const [name, value] of await response.formData().catch(() => [])) {
    if (typeof value === 'string') fields.add(name, value)
  }
  return fields
}

/** Reads the query and a posted form. Waits only for a body that holds one. */
export function readForm(exchange: Exchange): Awaitable<Form> {
  const known = forms.get(exchange)
  if (known) return known
  const { method, headers, query, body } = exchange.request
  const finish = (posted: MultiDict): Form => {
    const all = new MultiDict('url.Values')
    for (const values of [posted, MultiDict.fromQuery(query)]) {
      for (const name of values.keys()) for (const value of values.all(name)) all.add(name, String(value))
    }
    const form = { posted, all }
    forms.set(exchange, form)
    return form
  }
  const type = headers.get('content-type') ?? ''
  const encoded = /^application\/x-www-form-urlencoded\b/i.test(type) && /^(POST|PUT|PATCH)$/.test(method)
  if (!body || !(encoded || /^multipart\/form-data\b/i.test(type))) return finish(new MultiDict('url.Values'))
  return body
    .buffer(MAX_FORM)
    .then((bytes) => (encoded ? MultiDict.fromQuery(fromBytes(bytes)) : multipartFields(bytes, type)))
    .then(finish)
}
