import type { HeaderMap } from '@caddis/core'

/** RFC 7234 §5.4: `Pragma: no-cache` stands for the same `Cache-Control`, which Caddy adds to an HTTP/1 message. */
export function spellOutPragma(headers: HeaderMap): void {
  if (headers.get('pragma') === 'no-cache' && !headers.has('cache-control')) headers.addRaw('Cache-Control', 'no-cache')
}
