import type { Socket } from 'node:net'
import { responseOn } from './http1.js'

const SWEEPS_PER_TIMEOUT = 10
const SHORTEST_SWEEP_MS = 20

/** Closes HTTP/1 connections that stay silent between requests. Node's own way costs a timer for each request. */
export class IdleConnections {
  readonly #sockets = new Map<Socket, { bytesRead: number; sweeps: number }>()
  #timeoutMs = 0
  #timer?: NodeJS.Timeout

  watch(socket: Socket): void {
    this.#sockets.set(socket, { bytesRead: -1, sweeps: 0 })
    socket.once('close', () => this.forget(socket))
  }

  forget(socket: Socket): void {
    this.#sockets.delete(socket)
  }

  /** With zero, none is closed. */
  closeAfter(timeoutMs: number): void {
    if (timeoutMs === this.#timeoutMs) return
    this.#timeoutMs = timeoutMs
    clearInterval(this.#timer)
    if (timeoutMs === 0) return
    this.#timer = setInterval(() => this.#sweep(), Math.max(timeoutMs / SWEEPS_PER_TIMEOUT, SHORTEST_SWEEP_MS)).unref()
  }

  #sweep(): void {
    for (const [socket, seen] of this.#sockets) {
      const bytesRead = responseOn(socket) ? -1 : socket.bytesRead
      seen.sweeps = bytesRead >= 0 && bytesRead === seen.bytesRead ? seen.sweeps + 1 : 0
      seen.bytesRead = bytesRead
      if (seen.sweeps >= SWEEPS_PER_TIMEOUT) socket.destroy()
    }
  }
}
