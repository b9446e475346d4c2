import type { HeaderMap } from '@caddis/core'

const MOST_REMEMBERED = 200
const LONGEST_REMEMBERED = 200

/**
 * Compiles the choice among `offered` encodings. The result lists those that a request accepts, best first: by the
 * client's q-values, then by the order of `prefer`, then by the client's order.
 *
 * @example
 * const accepted = negotiateEncodings(new Map([['gzip', '.gz']]), ['gzip'])
 * accepted(exchange.request.headers) // [['gzip', '.gz']]
 */
export function negotiateEncodings<T>(
  offered: ReadonlyMap<string, T>,
  prefer: readonly string[],
): (headers: HeaderMap) => readonly (readonly [name: string, value: T])[] {
  const rank = (name: string) => (prefer.includes(name) ? prefer.indexOf(name) : prefer.length)
  // Clients send only a handful of different values.
  const remembered = new Map<string, [string, T][]>()
  return (headers) => {
    const field = headers.get('accept-encoding')
    if (!field || headers.get('sec-websocket-key')) return []
    let choice = remembered.get(field)
    if (!choice) {
      const names = parseAcceptEncoding(field)
        .sort((a, b) => b.quality - a.quality || rank(a.name) - rank(b.name))
        .map(({ name }) => name)
      choice = [...new Set(names)].flatMap((name): [string, T][] => {
        const value = offered.get(name)
        return value === undefined ? [] : [[name, value]]
      })
      if (remembered.size >= MOST_REMEMBERED) remembered.clear()
      if (field.length <= LONGEST_REMEMBERED) remembered.set(field, choice)
    }
    return choice
  }
}

function parseAcceptEncoding(field: string): { name: string; quality: number }[] {
  return field
    .toLowerCase()
    .split(',')
    .map((entry) => {
      const [name = '', parameter = ''] = entry.split(';').map((part) => part.trim())
      const given = Number(/^q=(.+)$/.exec(parameter)?.[1])
      return { name, quality: given >= 0 && given <= 1 ? given : 1 }
    })
    .filter(({ quality }) => quality >= 0.00001)
}
