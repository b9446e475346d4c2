import '@caddis/handle'
import '@caddis/matchers'
import '@caddis/respond'
import '@caddis/reverse-proxy'
import '@caddis/tls'
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { text } from 'node:stream/consumers'
import { type ServerOptions, startServer } from '@caddis/server'
import { freePort, listen, tempFolder } from '@caddis/testing'

export interface Answer {
  status?: number
  headers: http.IncomingHttpHeaders
  body: string
  socket: net.Socket
}

type CallOptions = https.RequestOptions & { body?: string }

/** One request to loopback. It is HTTPS when `servername` is given. */
export async function call(port: number | undefined, path = '/', options: CallOptions = {}): Promise<Answer> {
  const { servername, body } = options
  const headers = { ...(servername && { Host: servername }), ...options.headers }
  const request = (servername ? https : http).request({
    host: '127.0.0.1',
    port,
    path,
    agent: false,
    ...options,
    headers,
  })
  const [response] = (await once(request.end(body), 'response')) as [http.IncomingMessage]
  request.on('error', () => {})
  const { statusCode: status, socket } = response
  return { status, headers: response.headers, socket, body: await text(response) }
}

/** A server on loopback ports of its own. In its Caddyfiles, PORT, HTTPS and OTHER stand for them. */
export async function running(sites: string, globals = '', options: ServerOptions = {}) {
  const [port, httpsPort, other, admin] = [await freePort(), await freePort(), await freePort(), await freePort()]
  const folder = tempFolder()
  const caddyfile = (body: string, extra = globals) =>
    `{
      admin 127.0.0.1:${admin}
      default_bind 127.0.0.1
      http_port PORT
      https_port HTTPS
      local_certs
      storage file_system ${folder.path}
      ${extra}
    }
    ${body}`.replace(/\b(PORT|HTTPS|OTHER)\b/g, (name) => String({ PORT: port, HTTPS: httpsPort }[name] ?? other))
  const logs: string[] = []
  const note = (message: string) => logs.push(message)
  const server = await startServer(
    { caddyfile: caddyfile(sites) },
    { logger: { warn: note, error: note }, ...options },
  ).catch((error) => {
    folder.remove()
    throw error
  })
  const api = (method: string, path: string, body?: unknown, headers: http.OutgoingHttpHeaders = {}) =>
    call(admin, path, {
      method,
      body: body === undefined ? undefined : JSON.stringify(body),
      headers: { 'Content-Type': 'application/json', ...headers },
    })
  return {
    server,
    port,
    httpsPort,
    other,
    admin,
    folder,
    logs,
    caddyfile,
    api,
    reload: (body: string, extra?: string) => server.reload({ caddyfile: caddyfile(body, extra) }),
    root: async (): Promise<string> => JSON.parse((await api('GET', '/pki/ca/local')).body).root_certificate,
    async [Symbol.asyncDispose]() {
      await server.close()
      folder.remove()
    },
  }
}

/** A backend that echoes bodies and upgraded connections, and keeps requests for `/hold` until they are released. */
export async function backend() {
  const held: http.ServerResponse[] = []
  const server = http.createServer((req, res) => {
    if (req.url === '/hold') held.push(res)
    else
      text(req).then(
        (body) => res.end(body),
        () => res.destroy(),
      )
  })
  server.keepAliveTimeout = 0
  server.on('upgrade', (_req, socket) => {
    socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n')
    socket.on('error', () => {}).pipe(socket)
  })
  return { ...(await listen(server)), held }
}

/** An upgraded connection. */
export async function tunnel(port: number): Promise<net.Socket> {
  const socket = net.connect(port, '127.0.0.1').on('error', () => {})
  socket.write('GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n')
  await once(socket, 'data')
  return socket
}
