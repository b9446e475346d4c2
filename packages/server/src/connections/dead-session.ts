import type { ServerHttp2Session } from 'node:http2'

const CHECK_MS = 3000

/**
 * After some protocol errors nghttp2 sends GOAWAY and neither reads nor writes again, and Node is not told. The
 * connection and its requests would stay for good, even once the client has left. So a session whose client has
 * fallen silent is given one frame to send, and is destroyed if it does not send it.
 */
export function destroyWhenDead(session: ServerHttp2Session): void {
  let lastRead = -1
  /** How much had been read when the session was last known to work. */
  let checkedRead = -1
  let writtenBeforeProbe = -1
  const answered = () => {
    if (!session.destroyed) checkedRead = session.socket.bytesRead
  }
  const check = () => {
    if (session.destroyed) return
    const { socket } = session
    const { bytesRead, bytesWritten } = socket
    // A client that does not read holds writes up too, and may. Node has no public name for what waits.
    if (Reflect.get(socket, '_handle')?.writeQueueSize > 0) return
    if (bytesWritten === writtenBeforeProbe) return session.destroy()
    const silent = bytesRead === lastRead
    lastRead = bytesRead
    if (!silent || bytesRead === checkedRead) return
    checkedRead = bytesRead
    // Node sends no PING on a session that is closing.
    if (session.closed) session.settings({}, answered)
    else if (!session.ping(answered)) return
    writtenBeforeProbe = bytesWritten
  }
  const timer = setInterval(check, CHECK_MS).unref()
  session.once('close', () => clearInterval(timer))
}
