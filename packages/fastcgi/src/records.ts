// The framing of FastCGI 1.0. A connection carries one request here, so its ID is always 1.

const VERSION = 1
const HEADER_SIZE = 8
const REQUEST_ID = 1
const RESPONDER = 1

/** The most content in one record. */
export const MOST_CONTENT = 0xffff

/** The record types that a responder's client meets. */
export const RECORD = { begin: 1, end: 3, params: 4, stdin: 5, stdout: 6, stderr: 7 } as const

/** The backend's answer is not FastCGI, or not a CGI response. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError'
}

function header(type: number, length: number): Buffer {
  return Buffer.from([VERSION, type, 0, REQUEST_ID, length >> 8, length & 0xff, 0, 0])
}

/** A part of the request body as records. */
export function stdinRecords(content: Buffer): Buffer[] {
  const parts: Buffer[] = []
  for (let at = 0; at < content.length; at += MOST_CONTENT) {
    const piece = content.subarray(at, at + MOST_CONTENT)
    parts.push(header(RECORD.stdin, piece.length), piece)
  }
  return parts
}

/** The record that ends the request body. */
export const STDIN_END = header(RECORD.stdin, 0)

const BEGIN = Buffer.concat([header(RECORD.begin, 8), Buffer.from([0, RESPONDER, 0, 0, 0, 0, 0, 0])])

function lengthOf({ length }: string): string {
  if (length < 0x80) return String.fromCharCode(length)
  return String.fromCharCode(0x80 | (length >>> 24), (length >> 16) & 0xff, (length >> 8) & 0xff, length & 0xff)
}

/**
 * The records that open a request, from variables with one character a byte. PHP cannot read a variable that spans
 * two records, so the result is undefined when one does not fit in a record.
 */
export function openingRecords(variables: ReadonlyMap<string, string>): Buffer | undefined {
  const contents = ['']
  for (const [name, value] of variables) {
    const pair = lengthOf(name) + lengthOf(value) + name + value
    if (pair.length > MOST_CONTENT) return undefined
    const last = contents.pop() ?? ''
    if (last.length + pair.length > MOST_CONTENT) contents.push(last, pair)
    else contents.push(last + pair)
  }
  const records = [...contents, ''].flatMap((text) => [header(RECORD.params, text.length), Buffer.from(text, 'latin1')])
  return Buffer.concat([BEGIN, ...records])
}

/** What a backend's records hold. Content arrives as soon as it is read, even from half a record. */
export interface RecordListener {
  stdout(content: Buffer): void
  stderr(content: Buffer): void
  end(): void
}

const REFUSALS = ['', 'it takes one request a connection', 'it is overloaded', 'it is not a responder']
const PROTOCOL_STATUS_AT = 4

/** Reads records from bytes cut anywhere. It throws `ProtocolError`, and ignores what follows the request's end. */
export class RecordReader {
  readonly #listener: RecordListener
  readonly #header = Buffer.allocUnsafe(HEADER_SIZE)
  #headerRead = 0
  #contentRead = 0
  #padding = 0
  #ended = false

  constructor(listener: RecordListener) {
    this.#listener = listener
  }

  write(bytes: Buffer): void {
    for (let at = 0; at < bytes.length && !this.#ended; ) {
      if (this.#padding > 0) {
        const skipped = Math.min(this.#padding, bytes.length - at)
        this.#padding -= skipped
        at += skipped
        continue
      }
      if (this.#headerRead < HEADER_SIZE) {
        const copied = bytes.copy(this.#header, this.#headerRead, at, at + HEADER_SIZE - this.#headerRead)
        this.#headerRead += copied
        at += copied
        if (this.#header[0] !== VERSION) throw new ProtocolError('the backend does not speak FastCGI')
        if (this.#headerRead < HEADER_SIZE) return
      }
      const length = this.#header.readUInt16BE(4)
      const content = bytes.subarray(at, at + length - this.#contentRead)
      at += content.length
      this.#deliver(content, this.#contentRead + content.length === length)
    }
  }

  #deliver(content: Buffer, completes: boolean): void {
    const type = this.#header[1]
    if (type === RECORD.end) {
      const status = content[PROTOCOL_STATUS_AT - this.#contentRead]
      if (status) throw new ProtocolError(`the backend refused the request: ${REFUSALS[status] ?? `status ${status}`}`)
      this.#ended = completes
      if (completes) this.#listener.end()
    } else if (content.length > 0) {
      if (type === RECORD.stdout) this.#listener.stdout(content)
      else if (type === RECORD.stderr) this.#listener.stderr(content)
    }
    this.#contentRead = completes ? 0 : this.#contentRead + content.length
    if (completes) {
      this.#headerRead = 0
      this.#padding = this.#header.readUInt8(6)
    }
  }
}
