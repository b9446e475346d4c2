import type { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import type { Cluster, Context, JsonObject, LogFields } from '@caddis/core'
import { Runtime } from '@caddis/core/host'
import { listen, serve } from '@caddis/testing'
import '@caddis/tls'
import type { PkiApp, TlsApp, TlsTerminator } from '@caddis/tls'

export interface Setup {
  /** The storage's folder, and where relative paths start. */
  folder: string
  tls?: JsonObject
  pki?: JsonObject
  storage?: JsonObject
  names?: string[]
  policies?: JsonObject[]
  /** Ports to take, for a CA that must know them beforehand. */
  ports?: { http?: number; https?: number }
  handshakeTimeoutMs?: number
  now?: () => number
  cluster?: Cluster
}

export interface Visit {
  leaf: X509Certificate
  authorized: boolean
  alpn: string
  version: string
  cipher: string
  staple?: Buffer
  /** What the server said after the handshake. */
  greeting: string
}

/** The least of a server around the tls app: it greets each client that gets through, and answers challenges. */
export async function startFront(first: Setup) {
  const logs: ({ message: string } & LogFields)[] = []
  const record = (message: string, fields: LogFields) => logs.push({ message, ...fields })
  const logger = { info: record, warn: record, error: record }
  let current: { runtime: Runtime; app: TlsApp; pki: PkiApp; terminator: TlsTerminator } | undefined

  const https = await listen(
    net.createServer(async (socket) => {
      const secure = await current?.terminator.accept(socket)
      secure?.end(`hello ${secure.remoteAddress}`)
    }),
    first.ports?.https,
  )
  const site = await serve({
    routes: [{ handle: [(next) => (exchange) => (current?.app.challenges(next) ?? next)(exchange)] }],
  })
  const http = await listen(
    net.createServer((socket) => {
      const inner = net.connect(site.port, '127.0.0.1').on('error', () => socket.destroy())
      socket
        .on('error', () => inner.destroy())
        .pipe(inner)
        .pipe(socket)
    }),
    first.ports?.http,
  )

  async function load(change: Partial<Setup> = {}): Promise<void> {
    const { folder, names = [], policies = [{}], now, cluster, handshakeTimeoutMs, ...setup } = { ...first, ...change }
    const storage = setup.storage ?? { module: 'file_system', root: folder }
    const config = { storage, apps: { tls: setup.tls ?? {}, pki: setup.pki ?? {} } }
    const runtime = new Runtime(config, { baseDir: folder, logger, now, cluster, previous: current?.runtime })
    const next = await runtime.provision(async (context) => {
      const app = await context.app<TlsApp>('tls')
      const terminator = await app.terminator(context, policies, { alpn: ['h2', 'http/1.1'], handshakeTimeoutMs })
      app.manage(names, { http: http.port, https: https.port, listening: [http.port, https.port] })
      return { runtime, app, terminator, pki: await context.app<PkiApp>('pki') }
    })
    await runtime.start()
    const previous = current
    current = next
    await previous?.runtime.close()
  }

  async function close(): Promise<void> {
    await Promise.all([https.close(), http.close(), site.close(), current?.runtime.close()])
  }

  await load().catch((error) => close().then(() => Promise.reject(error)))
  return {
    logs,
    port: https.port,
    httpPort: http.port,
    reload: load,
    close,
    [Symbol.asyncDispose]: close,
    get app() {
      return current?.app as TlsApp
    },
    get context() {
      return current?.runtime.context as Context
    },
    root: async (id = 'local') => (await current?.pki.describe(id))?.root_certificate ?? '',
    visit: (name: string | undefined, options: tls.ConnectionOptions = {}) => visit(https.port, name, options),
  }
}

/** Connects, and reports what the server showed. It rejects when the handshake fails. */
export async function visit(port: number, name: string | undefined, options: tls.ConnectionOptions): Promise<Visit> {
  const socket = tls.connect({ host: '127.0.0.1', port, servername: name, rejectUnauthorized: false, ...options })
  let staple: Buffer | undefined
  socket.on('OCSPResponse', (response) => (staple = response ?? undefined))
  await once(socket, 'secureConnect')
  const seen = {
    leaf: socket.getPeerX509Certificate() as X509Certificate,
    authorized: socket.authorized,
    alpn: socket.alpnProtocol || '',
    version: socket.getProtocol() ?? '',
    cipher: socket.getCipher().standardName,
  }
  const chunks = await socket.toArray().catch(() => [])
  return { ...seen, staple, greeting: chunks.join('') }
}
