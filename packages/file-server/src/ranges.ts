/** Bytes from `start` up to, and not including, `end`. */
export interface ByteRange {
  start: number
  end: number
}

/** The ranges of a `Range` header that lie in a file, in the client's order. None means the whole file. */
export function parseRanges(header: string, size: number): ByteRange[] | 'malformed' | 'outside' {
  if (!header.startsWith('bytes=')) return 'malformed'
  const ranges: ByteRange[] = []
  let outside = false
  for (const entry of header.slice('bytes='.length).split(',')) {
    if (entry.trim() === '') continue
    const [, first, last] = /^(?:(\d{1,19})\s*)?-\s*(\d{1,19})?$/.exec(entry.trim()) ?? []
    if (first === undefined) {
      if (last === undefined) return 'malformed'
      ranges.push({ start: Math.max(0, size - Number(last)), end: size })
    } else if (Number(first) >= size) outside = true
    else if (Number(last) < Number(first)) return 'malformed'
    else ranges.push({ start: Number(first), end: last === undefined ? size : Math.min(size, Number(last) + 1) })
  }
  if (outside && ranges.length === 0) return size === 0 ? [] : 'outside'
  // Ranges that add up to more than the file would let a short request draw an endless response.
  return ranges.reduce((sum, { start, end }) => sum + end - start, 0) > size ? [] : ranges
}

export function contentRange({ start, end }: ByteRange, size: number): string {
  return `bytes ${start}-${end - 1}/${size}`
}

/** RFC 9110 §14.6: the ranges, with the delimiters that make them one body. */
export function multipart(
  ranges: readonly ByteRange[],
  size: number,
  type: string,
): { type: string; pieces: (ByteRange | Buffer)[] } {
  const boundary = crypto.randomUUID().replaceAll('-', '')
  const pieces = ranges.flatMap((range, i) => {
    const fields = `Content-Range: ${contentRange(range, size)}\r\nContent-Type: ${type}\r\n`
    return [Buffer.from(`${i > 0 ? '\r\n' : ''}--${boundary}\r\n${fields}\r\n`), range]
  })
  return {
    type: `multipart/byteranges; boundary=${boundary}`,
    pieces: [...pieces, Buffer.from(`\r\n--${boundary}--\r\n`)],
  }
}
