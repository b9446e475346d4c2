import { messageOf } from '@caddis/core'
import type { LogDestination, LogWriter } from '../contracts.js'
import { complain } from './standard.js'

const BATCH_MS = 10
const BATCH_LENGTH = 64 * 1024
const MOST_WAITING = 8 * 1024 * 1024
const COMPLAINT_MS = 10_000
const CLOSE_MS = 2000

const openOutlets = new Set<Outlet>()

function flushAtExit(): void {
  for (const outlet of openOutlets) outlet.flushAtExit()
}

/** The queue before a destination. Taking a line never waits: past a limit, lines are dropped and counted. */
export class Outlet {
  readonly #key: string
  #destination?: LogDestination
  #waiting = ''
  #waitingEntries = 0
  #writing?: Promise<void>
  #timer?: NodeJS.Timeout
  #dropped = 0
  #complainedAt = Number.NEGATIVE_INFINITY
  #closed = false

  constructor(key: string) {
    this.#key = key
  }

  get isOpen(): boolean {
    return this.#destination !== undefined
  }

  async open(writer: Pick<LogWriter, 'open'>): Promise<void> {
    const earlier = this.#destination
    this.#destination = await writer.open(earlier)
    if (openOutlets.size === 0) process.on('exit', flushAtExit)
    openOutlets.add(this)
    if (earlier && earlier !== this.#destination) {
      await this.#settled()
      await earlier.close?.()
    }
    this.#flush()
  }

  /** Takes the text of some entries. Unless `urgent`, it waits a moment for more, since each write is a system call. */
  write(lines: string, urgent: boolean, entries = 1): void {
    if (this.#closed) return
    if (this.#waiting.length > MOST_WAITING) {
      this.#lose(entries, `the output is slower than the logs, and ${MOST_WAITING / 2 ** 20} MiB are waiting`)
      return
    }
    this.#waiting += lines
    this.#waitingEntries += entries
    if (urgent || this.#waiting.length >= BATCH_LENGTH) this.#flush()
    else this.#timer ??= setTimeout(this.#flush, BATCH_MS)
  }

  flushAtExit(): void {
    try {
      if (this.#waiting) this.#destination?.writeAtExit?.(this.#waiting)
    } catch (error) {
      this.#lose(this.#waitingEntries, messageOf(error))
    }
  }

  /** Writes what waits, for a limited time, and closes the destination. */
  async close(): Promise<void> {
    this.#closed = true
    this.#flush()
    const destination = this.#destination
    if (!destination) return
    await this.#settled()
    this.#destination = undefined
    openOutlets.delete(this)
    if (openOutlets.size === 0) process.off('exit', flushAtExit)
    this.#dropped += this.#waitingEntries
    this.#reportDropped()
    // A destination that is stuck in a write would be stuck in closing too.
    const closing = Promise.resolve(destination.close?.())
    if (this.#writing) closing.catch(() => {})
    else await closing
  }

  async #settled(): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    const late = new Promise<true>((resolve) => (timer = setTimeout(resolve, CLOSE_MS, true)))
    while (this.#writing) if (await Promise.race([this.#writing, late])) break
    clearTimeout(timer)
  }

  readonly #flush = (): void => {
    clearTimeout(this.#timer)
    this.#timer = undefined
    if (this.#writing || !this.#destination || !this.#waiting) return
    const [lines, entries] = [this.#waiting, this.#waitingEntries]
    this.#waiting = ''
    this.#waitingEntries = 0
    const failed = (error: unknown) => this.#lose(entries, messageOf(error))
    try {
      const result = this.#destination.write(lines)
      if (!result) this.#wrote()
      else {
        this.#writing = result.then(this.#wrote, failed).then(() => {
          this.#writing = undefined
          if (this.#closed || this.#waiting.length >= BATCH_LENGTH) this.#flush()
          else if (this.#waiting) this.#timer ??= setTimeout(this.#flush, BATCH_MS)
        })
      }
    } catch (error) {
      failed(error)
    }
  }

  readonly #wrote = (): void => {
    if (this.#dropped > 0 && this.#mayComplain()) this.#reportDropped()
  }

  #lose(entries: number, reason: string): void {
    this.#dropped += entries
    if (!this.#mayComplain()) return
    complain('error', 'log entries are being dropped', { output: this.#key, dropped: this.#dropped, error: reason })
    this.#dropped = 0
  }

  #reportDropped(): void {
    if (this.#dropped > 0) complain('warn', 'log entries were dropped', { output: this.#key, dropped: this.#dropped })
    this.#dropped = 0
  }

  #mayComplain(): boolean {
    if (performance.now() - this.#complainedAt < COMPLAINT_MS) return false
    this.#complainedAt = performance.now()
    return true
  }
}
