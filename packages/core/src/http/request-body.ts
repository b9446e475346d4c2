import { Readable } from 'node:stream'
import { HttpError } from './http-error.js'
import { noteStreamed } from './spent-buffers.js'

/** The most that is held in memory for a placeholder or a template. */
const MOST_BUFFERED = 32 * 1024 * 1024

/** A request's body, which can be streamed, or buffered and then replayed. Nothing is read until someone asks. */
export class RequestBody {
  /** The declared length, if there is one. */
  length?: number
  /** How many bytes have come from the client. */
  bytesRead = 0
  readonly #source?: Readable
  readonly #beforeFirstRead?: () => void
  /** Read from the source and not yet streamed. */
  #held: Buffer[] = []
  #whole?: Buffer
  #limit = Number.POSITIVE_INFINITY
  #listening = false
  #streamed = false
  #ended = false
  #failure?: HttpError
  #waiting: (() => void)[] = []

  /** `beforeFirstRead` is the moment to answer `Expect: 100-continue`. */
  constructor(source: Readable | Uint8Array | string, length?: number, beforeFirstRead?: () => void) {
    if (typeof source === 'string' || source instanceof Uint8Array) {
      this.#whole = Buffer.from(source)
      this.length = this.#whole.length
      this.bytesRead = this.length
    } else {
      this.#source = source
      this.length = length
      this.#beforeFirstRead = beforeFirstRead
    }
  }

  /** The whole body, once `buffer` or `prefetch` has read it. */
  get buffered(): Buffer | undefined {
    return this.#failure ? undefined : this.#whole
  }

  /** Whether `stream` would still give the body from its first byte. */
  get replayable(): boolean {
    return this.#whole !== undefined || !this.#streamed
  }

  /** Why reading failed: a 413 past the limit, or a 400 when the client broke off. */
  get failure(): HttpError | undefined {
    return this.#failure
  }

  /** Makes reading fail with a 413 once the body passes this many bytes. */
  limit(bytes: number): void {
    this.#limit = Math.min(this.#limit, bytes)
    this.#checkLimit()
  }

  /** Makes reading fail from now on, for a timeout. A body that has arrived whole is not affected. */
  fail(error: HttpError): void {
    if (this.#ended || this.#whole) return
    this.#failure ??= error
    this.#wake()
  }

  /** Reads ahead up to about `bytes`, and tells whether that was the whole body. Nothing is lost either way. */
  async prefetch(bytes: number): Promise<boolean> {
    if (!this.#whole && this.#streamed) return false
    while (!this.#whole && !this.#ended && !this.#failure && this.bytesRead <= bytes) await this.#more()
    if (this.#failure) throw this.#failure
    if (this.#ended && !this.#whole) {
      this.#whole = Buffer.concat(this.#held.splice(0))
      this.length = this.#whole.length
    }
    return this.#whole !== undefined
  }

  /** Reads the whole body and keeps it. It rejects with a 413 past `most`; a body already streamed is empty. */
  async buffer(most = MOST_BUFFERED): Promise<Buffer> {
    if (!this.replayable) return Buffer.alloc(0)
    if ((this.length ?? 0) <= most) await this.prefetch(most)
    if (this.#whole && this.#whole.length <= most) return this.#whole
    throw this.#failure ?? new HttpError(413, `the request body passes the limit of ${most} bytes held in memory`)
  }

  /** The body as a stream. Destroying it leaves the client's connection open for the response. */
  stream(): Readable {
    const whole = this.buffered
    if (whole) return Readable.from(whole.length > 0 ? [whole] : [], { objectMode: false })
    const pull = (): void => {
      if (stream.destroyed) return
      if (this.#failure) stream.destroy(this.#failure)
      else if (this.#held.length > 0) {
        this.#streamed = true
        stream.push(this.#held.shift())
      } else if (this.#ended) stream.push(null)
      else this.#request(pull)
    }
    const stream = new Readable({ read: pull })
    return stream
  }

  /** @internal Lets go of the source, and gives what was read from it and not streamed. */
  detach(): Buffer[] {
    if (this.#listening) this.#source?.off('data', this.#onData)
    const unread = this.#whole ? [this.#whole] : this.#held.splice(0)
    this.fail(new HttpError(400, 'the request is over'))
    return unread
  }

  #more(): Promise<void> {
    return new Promise((resolve) => this.#request(resolve))
  }

  #request(wake: () => void): void {
    this.#waiting.push(wake)
    const source = this.#source
    if (!source) return
    if (!this.#listening) {
      this.#listening = true
      const brokeOff = (cause?: unknown) => this.fail(new HttpError(400, 'the request body broke off', { cause }))
      const ended = () => {
        // An HTTP/2 request that is reset ends as if it were whole.
        if (Reflect.get(source, 'aborted') === true || this.bytesRead < (this.length ?? 0)) return brokeOff()
        this.#ended = true
        this.#wake()
      }
      if (source.readableEnded || source.destroyed) {
        ;(source.readableEnded ? ended : brokeOff)()
        return
      }
      this.#beforeFirstRead?.()
      source.on('data', this.#onData).on('end', ended).on('error', brokeOff).on('close', brokeOff)
    }
    source.resume()
  }

  readonly #onData = (chunk: Buffer): void => {
    this.#source?.pause()
    this.bytesRead += chunk.length
    noteStreamed(chunk.length)
    this.#held.push(chunk)
    this.#checkLimit()
    this.#wake()
  }

  #checkLimit(): void {
    if (Math.max(this.bytesRead, this.length ?? 0) <= this.#limit) return
    this.#failure ??= new HttpError(413, `the request body passes the limit of ${this.#limit} bytes`)
  }

  #wake(): void {
    for (const wake of this.#waiting.splice(0)) wake()
  }
}
