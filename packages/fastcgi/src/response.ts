import { HeaderMap } from '@caddis/core'
import { dechunk } from './chunked.js'
import { ProtocolError, RecordReader } from './records.js'

const MOST_HEAD = 256 * 1024

/** The part of a CGI response before its body (RFC 3875 §6.3). */
export interface ResponseHead {
  status: number
  statusText?: string
  headers: HeaderMap
}

/** The parts of a response, as they arrive. */
export interface ResponseListener {
  head(head: ResponseHead): void
  body(content: Buffer): void
  stderr(content: Buffer): void
  end(): void
}

/** Reads a response from the bytes of a FastCGI connection. Its `write` throws `ProtocolError`. */
export function responseReader(listener: ResponseListener): RecordReader {
  const lines: string[] = []
  let line = ''
  let size = 0
  let deliver: ((content: Buffer) => void) | undefined

  const readHead = (content: Buffer) => {
    for (let at = 0; at < content.length; ) {
      const newline = content.indexOf(0x0a, at)
      const end = newline < 0 ? content.length : newline + 1
      size += end - at
      if (size > MOST_HEAD) throw new ProtocolError(`the response's headers pass the limit of ${MOST_HEAD} bytes`)
      line += content.toString('latin1', at, end)
      at = end
      if (line === '\n' || line === '\r\n') {
        const head = parseHead(lines)
        const chunked = head.headers.get('transfer-encoding')?.toLowerCase() === 'chunked'
        head.headers.delete('transfer-encoding')
        if (chunked) head.headers.delete('content-length')
        listener.head(head)
        deliver = chunked ? dechunk(listener.body) : listener.body
        if (at < content.length) deliver(content.subarray(at))
        return
      }
      if (newline < 0) return
      // A line that starts with a space continues the one before.
      lines.push(/^[ \t]/.test(line) && lines.length > 0 ? `${lines.pop()} ${trim(line)}` : trim(line))
      line = ''
    }
  }

  return new RecordReader({
    stdout: (content) => (deliver ?? readHead)(content),
    stderr: listener.stderr,
    end() {
      if (!deliver) throw new ProtocolError('the response ended before its headers did')
      listener.end()
    },
  })
}

// String.trim would also take 0xA0, which here is a byte of UTF-8.
function trim(text: string): string {
  let start = 0
  let end = text.length
  while (start < end && text.charCodeAt(start) <= 0x20) start++
  while (end > start && text.charCodeAt(end - 1) <= 0x20) end--
  return text.slice(start, end)
}

function parseHead(lines: readonly string[]): ResponseHead {
  const headers = new HeaderMap()
  for (const line of lines) {
    const colon = line.indexOf(':')
    if (colon < 1 || /[^\t\x20-\x7e\x80-\xff]/.test(line))
      throw new ProtocolError('the response has a malformed header')
    headers.addRaw(line.slice(0, colon), trim(line.slice(colon + 1)))
  }
  const [, code, statusText] = /^([2-9]\d\d)(?: +(.*))?$/s.exec(headers.get('status') || '200') ?? []
  if (!code) throw new ProtocolError('the Status header of the response is not a final status code')
  headers.delete('status')
  return { status: Number(code), statusText, headers }
}
