import { cleanPath, type Exchange, type Reply } from '@caddis/core'
import { escapeHtml } from './html.js'

function lastSegment(path: string): string {
  let end = path.length
  while (path[end - 1] === '/') end--
  return path.slice(path.lastIndexOf('/', end - 1) + 1, end)
}

/** The redirect that gives a folder's URL a trailing slash, or takes it off a file's, if one is needed. */
export function canonicalRedirect(exchange: Exchange, kind: 'file' | 'index' | 'listing'): Reply | undefined {
  const { request, responseHeaders: headers } = exchange
  const { path } = exchange.original
  const isFolder = kind !== 'file'
  if (path.endsWith('/') === isFolder || (path === '/' && !isFolder)) return undefined
  // A rewrite that chose another name meant it. A listing whose whole path was stripped still needs the slash.
  if (lastSegment(path) !== lastSegment(request.path) && !(kind === 'listing' && request.path === '')) return undefined

  // Cleaning merges leading slashes, and a browser would read a backslash as one: either could name another host.
  const cleaned = cleanPath(isFolder ? `/${path}/` : `/${path.slice(0, -1)}`)
  const target =
    cleaned.replace(/[?#%\\]|[^ -~\x80-\uffff]/g, encodeURIComponent) + (request.query && `?${request.query}`)
  headers.set(
    'Location',
    target.replace(/[\x80-\uffff]+/g, (text) => Buffer.from(text).toString('hex').replace(/../g, '%$&')),
  )
  if (headers.has('content-type') || (request.method !== 'GET' && request.method !== 'HEAD')) return { status: 308 }
  headers.set('Content-Type', 'text/html; charset=utf-8')
  const body = `<a href="${escapeHtml(target)}">Permanent Redirect</a>.\n\n`
  return { status: 308, body: request.method === 'GET' ? body : undefined }
}
