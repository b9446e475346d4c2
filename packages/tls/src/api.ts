import type { Socket } from 'node:net'
import type { TLSSocket } from 'node:tls'
import type { Context, Handler, JsonObject } from '@caddis/core'

/** Turns one server's connections into TLS connections. */
export interface TlsTerminator {
  /** Whether any policy asks for client certificates, which makes `strict_sni_host` the default. */
  readonly clientAuth: boolean
  /**
   * Runs the handshake on a socket whose next byte starts the ClientHello; bytes that were peeked must be unshifted.
   * It never rejects. It gives undefined, with the socket closed, when the handshake fails, takes too long or only
   * answered an ACME challenge. The addresses of `socket` carry over, also those that a PROXY header defined on it.
   */
  accept(socket: Socket): Promise<TLSSocket | undefined>
}

/** What a server tells about itself to get a `TlsTerminator`. */
export interface TerminatorOptions {
  /** The protocols to offer, best first, such as `['h2', 'http/1.1']`. A policy's own `alpn` replaces them. */
  alpn: readonly string[]
  /** The default is a minute. */
  handshakeTimeoutMs?: number
}

/** Where a CA's challenges arrive. */
export interface ChallengePorts {
  http: number
  https: number
  /** Every TCP port that the config listens on. A challenge on another port gets a listener while it lasts. */
  listening: readonly number[]
}

/** What `context.app('tls')` gives. All but `challenges` are for use while the config is provisioned. */
export interface TlsApp {
  /** Provisions a server's `tls_connection_policies`, given as they stand in the config. `[{}]` is the default. */
  terminator(context: Context, policies: readonly JsonObject[], options: TerminatorOptions): Promise<TlsTerminator>
  /** Whether a certificate that the config loads covers the name, by itself or by a wildcard. */
  hasLoadedCertificate(name: string): boolean
  /**
   * Has certificates obtained and renewed for these names once the config starts: from the local CA for names that no
   * public CA would take, unless a policy says otherwise. Names that a managed wildcard covers, that are on demand or
   * that no certificate can hold are passed over. Call it with no names to give only the ports.
   */
  manage(names: Iterable<string>, ports?: ChallengePorts): void
  /** Answers ACME HTTP-01 challenges. It goes before a server's routes, and costs other requests one comparison. */
  readonly challenges: Handler
}

/** A certificate authority's public side. */
export interface AuthorityInfo {
  id: string
  name: string
  root_common_name: string
  intermediate_common_name: string
  /** PEM text. */
  root_certificate: string
  /** PEM text. */
  intermediate_certificate: string
}

/** The system's store of trusted roots. Only `caddis trust` and `caddis untrust` use it. */
export interface TrustStore {
  /** Gives a line for each store that was changed. It throws an error that says what to do. */
  install(rootPem: string): Promise<string[]>
  uninstall(rootPem: string): Promise<string[]>
}

/** What `context.app('pki')` gives. */
export interface PkiApp {
  /** The authority of that ID, created in storage if need be. `local` always exists. */
  describe(id: string): Promise<AuthorityInfo | undefined>
}

/** What the registry holds as `caddis.trust_store`: `registry.get<TrustStoreModule>('caddis.trust_store')`. */
export interface TrustStoreModule extends TrustStore {
  readonly id: 'caddis.trust_store'
}

/** What a `tls.ca_pool.source.*` module provisions. */
export interface TrustPool {
  /** PEM texts, one certificate each. */
  certificates(): Promise<string[]>
}

/** A TXT record of a DNS-01 challenge. */
export interface DnsRecord {
  type: 'TXT'
  /** Relative to the zone, such as `_acme-challenge.www`. */
  name: string
  value: string
  /** In seconds. Zero leaves it to the provider. */
  ttl: number
}

/** What a `dns.providers.*` plugin provisions. A zone ends with a dot. */
export interface DnsProvider {
  appendRecords(zone: string, records: DnsRecord[], signal: AbortSignal): Promise<unknown>
  deleteRecords(zone: string, records: DnsRecord[], signal: AbortSignal): Promise<unknown>
}
