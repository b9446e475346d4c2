import type { TLSSocket, TlsOptions } from 'node:tls'
import { type Context, field } from '@caddis/core'
import * as v from 'valibot'
import type { TrustPool } from '../api.js'
import { base64Of, pemOf } from '../pem.js'
import { optional, texts } from '../schema.js'
import { type ClientVerifier, leafVerifierOf } from './leaf-verifier.js'
import { fixedPool, fromBase64, fromFiles } from './pem-sources.js'
import { CLIENT_AUTH_MODES } from './suites.js'
import { joinPools, loadPool, poolField, systemRoots } from './trust-pools.js'

export const ClientAuthConfig = v.strictObject({
  ca: optional(poolField, 'The CAs that client certificates are checked against.'),
  trusted_ca_certs: optional(texts, 'Deprecated: CA certificates as base64 DER.'),
  trusted_ca_certs_pem_files: optional(texts, 'Deprecated: PEM files of CA certificates.'),
  trusted_leaf_certs: optional(texts, 'Deprecated: the only client certificates to admit, as base64 DER.'),
  verifiers: optional(v.array(field.module('tls.client_auth.verifier', 'verifier')), 'Further checks.'),
  mode: optional(v.picklist(CLIENT_AUTH_MODES), 'The default is require_and_verify with a CA, and else require.'),
})

export interface ClientAuth {
  /** Complete once the config has started. */
  options: TlsOptions
  admits(socket: TLSSocket): Promise<boolean>
}

/** OpenSSL's note that a certificate is trusted for client authentication. */
const TRUSTED_FOR_CLIENTS = Buffer.from('300c300a06082b06010505070302', 'hex')

/** Without the note only a root ends a chain, and a pool may hold an intermediate or a client's own certificate. */
function asTrustAnchor(pem: string): string {
  const der = Buffer.concat([Buffer.from(base64Of(pem), 'base64'), TRUSTED_FOR_CLIENTS])
  return pemOf(der.toString('base64')).replaceAll(' CERTIFICATE-', ' TRUSTED CERTIFICATE-')
}

/** Undefined when the config asks nothing of clients. */
export async function provisionClientAuth(
  config: v.InferOutput<typeof ClientAuthConfig>,
  context: Context,
): Promise<ClientAuth | undefined> {
  const pools: TrustPool[] = config.ca ? [await loadPool(config.ca, context)] : []
  const listed = [
    ...fromBase64(config.trusted_ca_certs ?? [], context),
    ...(await fromFiles(config.trusted_ca_certs_pem_files ?? [], context)),
  ]
  if (listed.length > 0) pools.push(fixedPool(listed))
  const verifiers: ClientVerifier[] = []
  for (const json of config.verifiers ?? []) {
    verifiers.push(await context.load('tls.client_auth.verifier', 'verifier', json))
  }
  const leaves = fromBase64(config.trusted_leaf_certs ?? [], context)
  if (leaves.length > 0) verifiers.push(leafVerifierOf(fixedPool(leaves), context))
  if (!config.mode && pools.length + verifiers.length === 0) return undefined

  const mode = config.mode ?? (pools.length + leaves.length > 0 ? 'require_and_verify' : 'require')
  const needed = mode.startsWith('require')
  const verified = mode.includes('verify')
  // The empty list matters: with none, Node would trust the public CAs until the pools are read.
  const options: TlsOptions = { requestCert: true, rejectUnauthorized: needed && verified, ca: [] }
  context.onStart(async () => {
    const anchors =
      pools.length > 0 ? await joinPools(pools).certificates() : verified ? await systemRoots(context) : []
    options.ca = anchors.map(asTrustAnchor)
  })
  return {
    options,
    async admits(socket) {
      const certificate = socket.getPeerX509Certificate()
      if (certificate ? verified && !socket.authorized : needed) return false
      for (const verify of verifiers) if (!(await verify(certificate))) return false
      return true
    },
  }
}
