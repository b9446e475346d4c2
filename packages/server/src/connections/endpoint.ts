import type { Socket } from 'node:net'
import type { HttpServer } from '@caddis/core/host'
import type { ListenAddress } from '../ports/address.js'

/**
 * What a `caddy.listeners.*` module provisions. It gets each new connection, paused, and gives the socket to go on
 * with, or undefined once it has dealt with the connection itself.
 */
export type ListenerWrapper = (socket: Socket) => Promise<Socket | undefined>

/** What a server allows its clients. Times are in milliseconds, and zero is no limit. */
export interface Limits {
  headerBytes: number
  headerTimeout: number
  idleTimeout: number
  writeTimeout: number
  /** How long a connection is silent before TCP probes it. */
  keepAlive: number
}

export const DEFAULT_LIMITS: Limits = {
  headerBytes: 64 * 1024,
  headerTimeout: 60_000,
  idleTimeout: 300_000,
  writeTimeout: 0,
  keepAlive: 30_000,
}

/** How one config serves one address. */
export interface Endpoint {
  address: ListenAddress
  server: HttpServer
  serverHeader?: string
  limits: Limits
  /** What a new connection passes through, in order. The TLS handshake is one of them. */
  wrappers: ListenerWrapper[]
  /** Whether connections start with a TLS handshake. */
  secure: boolean
  http1: boolean
  /** Set when HTTP/2 is spoken. */
  http2?: typeof import('node:http2')
  /** What a connection had to prove to get in. One that was let in on other terms does not outlive a reload. */
  admission: string
}
