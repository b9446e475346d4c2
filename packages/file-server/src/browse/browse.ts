import type { Context, Exchange, Reply } from '@caddis/core'
import type * as v from 'valibot'
import { parseHttpDate } from '../conditions.js'
import { type Browse, SORT_KEYS, SORT_ORDERS } from '../config.js'
import type { IsHidden } from '../hide.js'
import { confine, fileError, type Root } from '../root.js'
import { asJson, asText } from './formats.js'
import { type Listing, readFolder, sortItems } from './listing.js'
import { asHtml } from './page.js'

/** Answers with the listing of a folder. */
export type BrowseFolder = (exchange: Exchange, root: Root, folder: string, isHidden: IsHidden) => Promise<Reply>

const parameter = ({ request }: Exchange, name: string) => request.queryValues.get(name)?.[0] ?? ''

/** A choice from the query or the config, which a cookie then remembers, or else from that cookie. */
function preference(exchange: Exchange, name: string, valid: readonly string[], configured = ''): string | undefined {
  const chosen = parameter(exchange, name) || configured
  if (!chosen) return exchange.request.cookies().find(([cookie]) => cookie === name)?.[1]
  if (valid.includes(chosen)) {
    const secure = exchange.scheme === 'https' ? '; Secure' : ''
    exchange.responseHeaders.add('Set-Cookie', `${name}=${chosen}; HttpOnly${secure}; SameSite=Lax`)
  }
  return chosen
}

/** A number from the query, or zero unless it is from 1 to `most`. */
function bounded(exchange: Exchange, name: string, most: number): number {
  const text = parameter(exchange, name)
  return /^\d+$/.test(text) && Number(text) <= most ? Number(text) : 0
}

export async function compileBrowse(config: v.InferOutput<typeof Browse>, context: Context): Promise<BrowseFolder> {
  const [defaultSort, defaultOrder] = config.sort ?? []
  const options = { limit: config.file_limit || 10_000, revealSymlinks: config.reveal_symlinks ?? false }
  const render = config.template_file
    ? await (await import('./template.js')).compileTemplate(config.template_file, context)
    : asHtml

  return async (exchange, root, folder, isHidden) => {
    const { request, responseHeaders: headers } = exchange
    const { items, truncated, modifiedSeconds } = await readFolder(folder, { ...options, isHidden }).catch((error) => {
      throw fileError(error)
    })
    headers.add('Vary', 'Accept, Accept-Encoding')
    if (modifiedSeconds <= parseHttpDate(request.headers.get('if-modified-since'))) return { status: 304 }
    headers.set('Last-Modified', new Date(modifiedSeconds * 1000).toUTCString())

    const sort = preference(exchange, 'sort', SORT_KEYS, defaultSort) ?? 'namedirfirst'
    const order = preference(exchange, 'order', SORT_ORDERS, defaultOrder) ?? 'asc'
    sortItems(items, sort, order)
    const offset = bounded(exchange, 'offset', items.length)
    const limit = bounded(exchange, 'limit', items.length - offset)
    const page = items.slice(offset, limit ? offset + limit : undefined)

    const reply = (type: string, body: string): Reply => {
      headers.set('Content-Type', `${type}; charset=utf-8`)
      return { status: 200, body }
    }
    const accept = request.headers.getAll('accept').join().toLowerCase()
    if (accept.includes('application/json')) return reply('application/json', asJson(items.length > 0 ? page : null))
    if (accept.includes('text/plain')) return reply('text/plain', asText(page))
    const files = items.filter(({ isDir }) => !isDir)
    const listing: Listing = {
      path: confine(request.path),
      items: page,
      folders: items.length - files.length,
      files: files.length,
      totalSize: files.reduce((sum, { size }) => sum + size, 0),
      layout: ['list', 'grid'].find((name) => name === parameter(exchange, 'layout')) ?? '',
      truncated,
      sort,
      order,
      offset,
      limit,
    }
    return reply('text/html', await render(listing, exchange, root))
  }
}
