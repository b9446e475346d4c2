import { appendFile } from 'node:fs/promises'
import type { Server } from 'node:tls'
import { type Context, field, type JsonObject, messageOf } from '@caddis/core'
import * as v from 'valibot'
import type { TerminatorOptions } from '../api.js'
import type { Certificate } from '../certificates/certificate.js'
import type { Preferences } from '../certificates/chooser.js'
import { nodeCrypto, nodeTls } from '../lazy.js'
import { normalizeName } from '../names.js'
import { optional, texts } from '../schema.js'
import { HOUR } from '../timing.js'
import { type ClientAuth, ClientAuthConfig, provisionClientAuth } from './client-auth.js'
import { createHandshaker } from './handshaker.js'
import type { HandshakeMatcher } from './matchers.js'
import { compileSelection, SelectionConfig } from './selection.js'
import { CIPHER_SUITES, CURVES, cipherList, namesOf, PROTOCOLS } from './suites.js'

const ConnectionPolicyConfig = v.strictObject({
  match: optional(field.modules('tls.handshake_match'), 'The handshakes that it takes. The default is all.'),
  certificate_selection: optional(SelectionConfig, 'Conditions on the certificate to serve.'),
  cipher_suites: optional(v.array(v.picklist(namesOf(CIPHER_SUITES))), 'The suites for TLS 1.2.'),
  curves: optional(v.array(v.picklist(namesOf(CURVES))), 'The groups for the key exchange.'),
  alpn: optional(texts, "The protocols to offer, in place of the server's."),
  protocol_min: optional(v.picklist(namesOf(PROTOCOLS)), 'The oldest version. The default is tls1.2.'),
  protocol_max: optional(v.picklist(namesOf(PROTOCOLS)), 'The newest version. The default is tls1.3.'),
  drop: optional(v.boolean(), 'Closes the connection.'),
  client_authentication: optional(ClientAuthConfig, 'Asks clients for a certificate.'),
  default_sni: optional(v.string(), 'The name to assume when the client sends none.'),
  fallback_sni: optional(v.string(), 'The name to use when there is no certificate for the one sent.'),
  insecure_secrets_log: optional(v.string(), 'A file for the TLS secrets, with which anyone can decrypt the traffic.'),
})

export const SessionTicketsConfig = v.strictObject({
  key_source: optional(v.strictObject({ provider: v.literal('standard') }), 'Only the provider standard.'),
  rotation_interval: optional(field.duration, 'How often the key changes. The default is 12 hours.'),
  max_keys: optional(field.integer, 'Has no effect, and gives a warning: Node holds one key.'),
  disable_rotation: optional(v.boolean(), 'Keeps one key for as long as the certificate is served.'),
  disabled: optional(v.boolean(), 'Resumes no sessions.'),
})

export type SessionTickets = v.InferOutput<typeof SessionTicketsConfig>

export interface ConnectionPolicy {
  matchers: HandshakeMatcher[]
  drop: boolean
  preferences: Preferences
  clientAuth?: ClientAuth
  serverFor(certificate: Certificate): Server
}

function curveList(names: (keyof typeof CURVES)[], context: Context): string {
  const usable = names.filter((name) => {
    try {
      return nodeTls().createSecureContext({ ecdhCurve: CURVES[name] })
    } catch {
      context.warn(`this version of Node lacks the curve ${name}, so it is left out`)
      return false
    }
  })
  if (names.length > 0 && usable.length === 0) throw context.error('this version of Node has none of these curves')
  return usable.map((name) => CURVES[name]).join(':') || 'auto'
}

function secretsLogger(name: string, context: Context): (line: Buffer) => void {
  const file = context.resolve(context.expand(name))
  context.warn(`TLS secrets are written to ${file}: whoever reads it can decrypt the traffic`)
  const complain = (error: unknown) => context.logger.error('cannot log TLS secrets', { error: messageOf(error) })
  return (line) => void appendFile(file, line, { mode: 0o600 }).catch(complain)
}

/** Connections keep their server in memory, so its listener must not close over the config. */
function stapleOn(server: Server, certificate: Certificate, now: () => number): void {
  server.on('OCSPRequest', (_leaf, _issuer, done) => {
    const { staple } = certificate
    done(null, staple && now() < staple.expires ? Buffer.from(staple.der) : Buffer.alloc(0))
  })
}

export async function provisionConnectionPolicy(
  json: JsonObject,
  context: Context,
  { alpn, handshakeTimeoutMs }: Required<TerminatorOptions>,
  tickets: SessionTickets,
): Promise<ConnectionPolicy> {
  const config = await context.check(ConnectionPolicyConfig, json)
  const { protocol_min = 'tls1.2', protocol_max = 'tls1.3', certificate_selection } = config
  if (protocol_min > protocol_max) throw context.error(`the oldest protocol, ${protocol_min}, is above the newest`)
  const matchers = await context.loadEach<HandshakeMatcher>('tls.handshake_match', config.match ?? {})
  const clientAuth = config.client_authentication && (await provisionClientAuth(config.client_authentication, context))
  const logSecret = config.insecure_secrets_log && secretsLogger(config.insecure_secrets_log, context)
  const nameOf = (written?: string) => (written ? normalizeName(context.expand(written)) : undefined)
  const protocols = config.alpn?.length ? config.alpn : alpn
  const { SSL_OP_NO_RENEGOTIATION, SSL_OP_NO_TICKET } = nodeCrypto().constants
  const options = {
    minVersion: PROTOCOLS[protocol_min],
    maxVersion: PROTOCOLS[protocol_max],
    ciphers: cipherList(config.cipher_suites),
    ecdhCurve: curveList(config.curves ?? [], context),
    ALPNProtocols: protocols.length > 0 ? [...protocols] : undefined,
    secureOptions: SSL_OP_NO_RENEGOTIATION | (tickets.disabled ? SSL_OP_NO_TICKET : 0),
    handshakeTimeout: handshakeTimeoutMs,
  }
  const rotation = tickets.disable_rotation ? Number.POSITIVE_INFINITY : tickets.rotation_interval || 12 * HOUR

  // Each has its own ticket key, so no session that began under one policy can be resumed under another.
  const servers = new WeakMap<Certificate, { server: Server; keyedAt: number; staples: boolean }>()
  function serverFor(certificate: Certificate): Server {
    const now = context.now()
    let entry = servers.get(certificate)
    if (!entry) {
      const server = createHandshaker({
        ...options,
        ...clientAuth?.options,
        cert: certificate.chain,
        key: certificate.key,
      })
      if (logSecret) server.on('keylog', logSecret)
      entry = { server, keyedAt: now, staples: false }
      servers.set(certificate, entry)
    } else if (now - entry.keyedAt > rotation) {
      entry.server.setTicketKeys(nodeCrypto().randomBytes(48))
      entry.keyedAt = now
    }
    if (certificate.staple && !entry.staples) {
      entry.staples = true
      stapleOn(entry.server, certificate, context.now)
    }
    return entry.server
  }

  return {
    matchers: [...matchers.values()],
    drop: !!config.drop,
    clientAuth,
    serverFor,
    preferences: {
      defaultName: nameOf(config.default_sni),
      fallbackName: nameOf(config.fallback_sni),
      selects: certificate_selection && compileSelection(certificate_selection),
    },
  }
}
