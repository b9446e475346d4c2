// A Go string is a sequence of bytes. Here it is a JavaScript string in which each byte that is not valid UTF-8
// stands as the lone surrogate U+DC00 + byte, so binary data and legacy encodings pass through unharmed.
import { isUtf8 } from 'node:buffer'

const RAW_BYTE = /[\udc80-\udcff]/u
const RAW_BYTES = /[\udc80-\udcff]/gu

/** Reads bytes as a template string. Bytes that are not UTF-8 are kept, and {@link toBytes} restores them. */
export function fromBytes(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  if (isUtf8(buffer)) return buffer.toString()
  const units = Buffer.allocUnsafe(buffer.length * 2)
  let size = 0
  for (let at = 0; at < buffer.length; ) {
    const lead = buffer[at] ?? 0
    const length = lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4
    if (length > 1 && isUtf8(buffer.subarray(at, at + length))) {
      size += units.write(buffer.toString('utf8', at, at + length), size, 'utf16le')
      at += length
    } else {
      size = units.writeUInt16LE(length > 1 ? 0xdc00 + lead : lead, size)
      at++
    }
  }
  return units.toString('utf16le', 0, size)
}

/** The bytes of a template string, such as a template's output. */
export function toBytes(text: string): Buffer {
  if (!RAW_BYTE.test(text)) return Buffer.from(text)
  const bytes = Buffer.allocUnsafe(Buffer.byteLength(text))
  let size = 0
  let from = 0
  for (const { index } of text.matchAll(RAW_BYTES)) {
    size += bytes.write(text.slice(from, index), size)
    bytes[size++] = text.charCodeAt(index) - 0xdc00
    from = index + 1
  }
  return bytes.subarray(0, size + bytes.write(text.slice(from), size))
}

export function byteLength(text: string): number {
  return RAW_BYTE.test(text) ? toBytes(text).length : Buffer.byteLength(text)
}

/** Go's `text[start:end]`. */
export function sliceBytes(text: string, start: number, end?: number): string {
  const bytes = toBytes(text)
  const stop = end ?? bytes.length
  if (start < 0 || start > stop || stop > bytes.length) {
    throw new Error(`the range ${start}:${stop} is outside a string of ${bytes.length} bytes`)
  }
  return fromBytes(bytes.subarray(start, stop))
}

/** Orders strings by their bytes, which differs from JavaScript's order only from the surrogates up. */
export function compareStrings(a: string, b: string): number {
  if (a === b) return 0
  if (/[\ud800-\udfff]/.test(a + b)) return Buffer.compare(toBytes(a), toBytes(b))
  return a < b ? -1 : 1
}
