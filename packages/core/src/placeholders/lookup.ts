import type { Exchange } from '../http/exchange.js'
import { GLOBAL_PLACEHOLDERS, globalPlaceholder, type Surroundings } from './global.js'
import { HTTP_FAMILIES, HTTP_PLACEHOLDERS } from './http.js'
import { TLS_PLACEHOLDERS } from './tls.js'

export function waitsForBody(name: string): boolean {
  return name === 'http.request.body' || name === 'http.request.body_base64'
}

export function compilePlaceholder(name: string, surroundings: Surroundings): (exchange: Exchange) => unknown {
  const fixed = HTTP_PLACEHOLDERS.get(name) ?? globalPlaceholder(name, surroundings)
  if (fixed) return fixed
  const [prefix = '', compile] = HTTP_FAMILIES.find(([prefix]) => name.startsWith(prefix)) ?? []
  return compile?.(name.slice(prefix.length)) ?? ((exchange) => exchange.ownPlaceholder(name))
}

/** The full names of the built-in placeholders. One that ends in `*` stands for a family. Modules set more. */
export function placeholderNames(): string[] {
  return [
    ...GLOBAL_PLACEHOLDERS.keys(),
    'env.*',
    'file.*',
    ...HTTP_PLACEHOLDERS.keys(),
    ...HTTP_FAMILIES.map(([prefix]) => `${prefix}*`),
    ...TLS_PLACEHOLDERS.map((name) => `http.request.tls.${name}`),
  ]
}
