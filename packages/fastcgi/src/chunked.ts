import { ProtocolError } from './records.js'

const LONGEST_LINE = 4096

/** Undoes the `Transfer-Encoding: chunked` that a script applied by hand. Trailers are dropped. */
export function dechunk(deliver: (content: Buffer) => void): (bytes: Buffer) => void {
  let line = ''
  let left = 0
  let done = false
  return (bytes) => {
    for (let at = 0; at < bytes.length && !done; ) {
      if (left > 0) {
        const content = bytes.subarray(at, at + left)
        left -= content.length
        at += content.length
        deliver(content)
        continue
      }
      const end = bytes.indexOf(0x0a, at)
      line += bytes.toString('latin1', at, end < 0 ? bytes.length : end)
      if (line.length > LONGEST_LINE) throw new ProtocolError('the response says it is chunked, and is not')
      if (end < 0) return
      at = end + 1
      const text = line.trim()
      line = ''
      if (text === '') continue
      const size = /^([0-9a-f]{1,12})[ \t]*(;|$)/i.exec(text)?.[1]
      if (size === undefined) throw new ProtocolError('the response says it is chunked, and is not')
      left = Number.parseInt(size, 16)
      done = left === 0
    }
  }
}
