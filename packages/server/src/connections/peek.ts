import type { Socket } from 'node:net'

/**
 * Reads a paused socket until `enough` is content or the time is up, then puts the bytes back and gives them.
 * It gives undefined, with the socket closed, when the peer leaves first.
 */
export function peek(
  socket: Socket,
  enough: (bytes: Buffer) => boolean,
  timeoutMs: number,
): Promise<Buffer | undefined> {
  if (socket.destroyed) return Promise.resolve(undefined)
  return new Promise((resolve) => {
    let bytes: Buffer = Buffer.alloc(0)
    const stop = () => {
      clearTimeout(timer)
      socket.pause().off('data', onData).off('end', left).off('close', left)
    }
    const done = () => {
      stop()
      if (bytes.length > 0) socket.unshift(bytes)
      resolve(bytes)
    }
    const left = () => {
      stop()
      socket.destroy()
      resolve(undefined)
    }
    const onData = (chunk: Buffer) => {
      bytes = bytes.length === 0 ? chunk : Buffer.concat([bytes, chunk])
      if (enough(bytes)) done()
    }
    const timer = timeoutMs > 0 ? setTimeout(done, timeoutMs) : undefined
    socket.on('data', onData).on('end', left).on('close', left).resume()
  })
}

/** Whether the bytes so far agree with `prefix`, as far as either goes. */
export function mayStartWith(bytes: Buffer, prefix: Buffer): boolean {
  const length = Math.min(bytes.length, prefix.length)
  return prefix.compare(bytes, 0, length, 0, length) === 0
}

const LINGER_MS = 1000

/** Gives the peer this long to close its side. */
export function destroyAfter(socket: Socket, delayMs: number): void {
  const timer = setTimeout(() => socket.destroy(), delayMs).unref()
  socket.once('close', () => clearTimeout(timer))
}

/** Sends a last answer. Closing while the peer still sends would reset the connection and lose it. */
export function answerAndClose(socket: Socket, text: string): void {
  destroyAfter(socket, LINGER_MS)
  socket.resume().end(text, 'latin1')
}
