import http from 'node:http'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocketServer } from 'ws'
import { digest, EVENTS, LARGE, MEDIUM, SMALL } from './content.js'

const ROUTES: Record<string, (req: http.IncomingMessage, res: http.ServerResponse) => unknown> = {
  small: (_req, res) => res.end(SMALL),
  medium: (_req, res) => res.write(MEDIUM, () => res.end()),
  large: (_req, res) => res.end(LARGE),
  upload: async (req, res) => res.end(digest(await buffer(req))),
  late: (_req, res) => sleep(200).then(() => res.end(SMALL)),
  reset: (req) => req.socket.resetAndDestroy(),
  garbage: (req) => req.socket.end('this is not HTTP\r\n\r\n'),
  truncated: (req) => req.socket.end('HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nshort'),
  async events(_req, res) {
    res.setHeader('Content-Type', 'text/event-stream')
    for (const event of EVENTS) await sleep(300, res.write(event))
    res.end()
  },
}

/** Answers by the last segment of the path, and echoes on any WebSocket. */
export function createBackend(): http.Server {
  const server = http.createServer({ keepAliveTimeout: 0 }, async (req, res) => {
    res.setHeader('Content-Type', 'text/plain')
    try {
      await ROUTES[req.url?.split('/').at(-1) ?? '']?.(req, res)
    } catch {
      res.destroy()
    }
  })
  new WebSocketServer({ server }).on('connection', (socket) => {
    socket.on('error', () => socket.terminate()).on('message', (message) => socket.send(message))
  })
  return server
}
