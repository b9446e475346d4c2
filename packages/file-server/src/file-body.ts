import { close, closeSync, fstatSync, read } from 'node:fs'
import { Readable } from 'node:stream'
import { HttpError } from '@caddis/core'
import { CHUNK, isSameVersion, openFile, type StaticFile } from './file-cache.js'
import type { ByteRange } from './ranges.js'
import { fileError } from './root.js'

/** A range of the file, or bytes to send as they are. */
export type Piece = ByteRange | Buffer

/** The pieces, one after another. */
export function bodyOf(file: StaticFile, pieces: readonly Piece[]): Buffer | Readable {
  const { content } = file
  if (!content) return new FileStream(file, pieces)
  return Buffer.concat(
    pieces.map((piece) => (Buffer.isBuffer(piece) ? piece : content.subarray(piece.start, piece.end))),
  )
}

function openSameVersion({ path, stats }: StaticFile): number {
  let fd: number | undefined
  try {
    fd = openFile(path)
    const now = fstatSync(fd)
    // A file that has only grown, as a log does, still holds the bytes that the headers describe.
    if (isSameVersion(now, stats) || (now.ino === stats.ino && now.size > stats.size)) return fd
    throw new HttpError(503, 'the file changed while it was being opened')
  } catch (error) {
    if (fd !== undefined) closeSync(fd)
    throw fileError(error)
  }
}

class FileStream extends Readable {
  readonly #file: StaticFile
  readonly #pieces: readonly Piece[]
  readonly #fd: number
  #index = 0
  /** How much of the current range has been sent. */
  #sent = 0
  #reading = false
  #afterRead?: () => void

  constructor(file: StaticFile, pieces: readonly Piece[]) {
    super()
    this.#file = file
    this.#pieces = pieces
    this.#fd = openSameVersion(file)
  }

  override _read(): void {
    const piece = this.#pieces[this.#index]
    if (piece === undefined) this.push(null)
    else if (Buffer.isBuffer(piece)) this.#send(piece, true)
    else if (piece.start < piece.end) this.#readRange(piece.start + this.#sent, piece.end)
    else {
      this.#index++
      this._read()
    }
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    const release = () => close(this.#fd, () => done(error))
    // Closing under a read in progress could hand the descriptor's number to another file.
    if (this.#reading) this.#afterRead = release
    else release()
  }

  #send(bytes: Buffer, finishesPiece: boolean): void {
    this.#sent = finishesPiece ? 0 : this.#sent + bytes.length
    if (finishesPiece) this.#index++
    this.push(bytes)
  }

  #readRange(start: number, rangeEnd: number): void {
    const file = this.#file
    const index = Math.floor(start / CHUNK)
    const chunkStart = index * CHUNK
    const chunkEnd = Math.min(chunkStart + CHUNK, file.stats.size)
    const end = Math.min(rangeEnd, chunkEnd)
    const kept = file.chunks?.[index]
    if (kept) {
      this.#send(kept.subarray(start - chunkStart, end - chunkStart), end === rangeEnd)
      return
    }
    const bytes = Buffer.allocUnsafeSlow(end - start)
    this.#reading = true
    read(this.#fd, bytes, 0, bytes.length, start, (error, count) => {
      this.#reading = false
      if (this.#afterRead) return this.#afterRead()
      if (error || count === 0) return this.destroy(error ?? new Error('the file shrank while it was being sent'))
      if (file.chunks && count === chunkEnd - chunkStart) file.chunks[index] = bytes
      this.#send(bytes.subarray(0, count), start + count === rangeEnd)
    })
  }
}
