import { unescapePath } from '@caddis/core'
import { compileWildcard } from './wildcard.js'

const ESCAPE_AT_START = /^%[0-9a-f]{2}/

/** Reads one piece of a pattern off the front of a raw path: how to spell it, and how much of the path that took. */
type Reader = (rest: string) => [spelling: string, length: number] | undefined

// A character that the pattern writes plainly may be escaped in the path, a byte at a time.
const plain: Reader = (rest) =>
  ESCAPE_AT_START.test(rest) ? [String.fromCharCode(Number.parseInt(rest.slice(1, 3), 16)), 3] : [rest.charAt(0), 1]

const escaped: Reader = (rest) => (ESCAPE_AT_START.test(rest) ? [rest.slice(0, 3), 3] : ['', 1])

const bytesOf = (text: string) => Buffer.from(text).toString('latin1')

function wildcard(decode: boolean, stop: string | undefined): Reader {
  return (rest) => {
    const length = stop === undefined ? rest.length : rest.indexOf(stop)
    const text = decode ? unescapePath(rest.slice(0, length)) : rest.slice(0, length)
    return length < 0 || text === undefined ? undefined : [bytesOf(text), length]
  }
}

/**
 * Compiles a lower-case pattern with percent escapes into a test of a raw path. The path is decoded except where the
 * pattern has an escape, so that `%2f` and `/` differ there, and `%*` is a wildcard over text that stays escaped.
 */
export function compileEscapedPattern(pattern: string): (rawPath: string) => boolean {
  const bytes = bytesOf(pattern)
  const readers = [...bytes.matchAll(/%?\*|%..|./gs)].map(({ 0: piece, index }) => {
    if (piece.endsWith('*')) return wildcard(piece === '*', bytes[index + piece.length])
    return piece.length === 3 ? escaped : plain
  })
  const matches = compileWildcard(pattern.replaceAll('%*', '*'))
  return (rawPath) => {
    let rest = rawPath.toLowerCase()
    let spelt = ''
    // As in Caddy, whatever the path holds beyond the end of the pattern is not looked at.
    for (const read of readers) {
      if (rest === '') break
      const piece = read(rest)
      if (!piece) return false
      spelt += piece[0]
      rest = rest.slice(piece[1])
    }
    return matches(Buffer.from(spelt, 'latin1').toString().toLowerCase())
  }
}
