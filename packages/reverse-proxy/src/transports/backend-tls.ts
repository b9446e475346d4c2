import { readFile } from 'node:fs/promises'
import type { ConnectionOptions } from 'node:tls'
import { type Context, field, messageOf } from '@caddis/core'
import * as v from 'valibot'
import { described } from '../described.js'

const CURVES = {
  x25519mlkem768: 'X25519MLKEM768',
  x25519: 'X25519',
  secp256r1: 'P-256',
  secp384r1: 'P-384',
  secp521r1: 'P-521',
}
const REFRESH_MS = 60_000

export const BackendTls = v.strictObject({
  ca: described(
    field.module('tls.ca_pool.source', 'provider'),
    'The authorities to trust, in place of the usual ones.',
  ),
  root_ca_pool: described(v.array(v.string()), 'Authorities to trust, as DER in base64. Prefer `ca`.'),
  root_ca_pem_files: described(v.array(v.string()), 'PEM files of authorities to trust. Prefer `ca`.'),
  client_certificate_file: described(v.string(), 'The PEM file of the certificate to show the backend.'),
  client_certificate_key_file: described(v.string(), "The PEM file of that certificate's key."),
  client_certificate_automate: described(
    v.string(),
    'A name to obtain and renew a certificate for, to show the backend.',
  ),
  insecure_skip_verify: described(v.boolean(), "Accept any certificate, which gives up TLS's protection."),
  handshake_timeout: described(field.duration, 'How long the handshake may take.'),
  server_name: described(
    v.string(),
    "The name to send and to verify, in place of the upstream's. It takes placeholders.",
  ),
  renegotiation: described(
    v.picklist(['', 'never', 'once', 'freely']),
    'How often the backend may renegotiate (never).',
  ),
  except_ports: described(v.array(v.string()), 'Upstream ports that are reached without TLS.'),
  curves: described(v.array(v.picklist(Object.keys(CURVES) as (keyof typeof CURVES)[])), 'The key exchanges to offer.'),
})
type Config = v.InferOutput<typeof BackendTls>

type KeyPair = { cert?: Buffer; key?: Buffer }

/** The pair that the `tls` app keeps for a name, from whichever issuer gave it last. */
async function managedPair(name: string, context: Context): Promise<() => Promise<KeyPair>> {
  ;(await context.app<{ manage(names: string[]): void }>('tls')).manage([name])
  const storage = await context.storage()
  const safe = name.toLowerCase().replace('*', 'wildcard_')
  return async () => {
    const paths = (await storage.list('certificates', true)).filter((key) => key.endsWith(`/${safe}/${safe}.crt`))
    const found = await Promise.all(
      paths.map(async (path) => ({ path, at: Number((await storage.stat(path))?.modified) })),
    )
    const path = found.sort((a, b) => b.at - a.at)[0]?.path
    const [cert, key] = path ? await Promise.all([storage.load(path), storage.load(path.replace(/crt$/, 'key'))]) : []
    if (!cert || !key) throw new Error(`the client certificate for ${name} has not been issued yet`)
    return { cert: Buffer.from(cert), key: Buffer.from(key) }
  }
}

/** Gives what makes the TLS options of a new connection. Files are read now; what may be renewed, once a minute. */
export async function loadBackendTls(config: Config, context: Context): Promise<() => Promise<ConnectionOptions>> {
  const { createSecureContext } = await import('node:tls')
  const { X509Certificate } = await import('node:crypto')
  const fail = (reason: string, key: keyof Config) => context.error(reason, ['tls', key])
  const read = (file: string, key: keyof Config) =>
    readFile(context.resolve(file)).catch((error) => Promise.reject(fail(messageOf(error), key)))
  const {
    client_certificate_file: certFile,
    client_certificate_key_file: keyFile,
    client_certificate_automate: name,
  } = config
  if (!certFile !== !keyFile)
    throw fail('a client certificate needs both its file and its key file', 'client_certificate_file')
  const roots: (string | Buffer)[] = [
    ...(config.root_ca_pool ?? []).map((der) => new X509Certificate(Buffer.from(der, 'base64')).toString()),
    ...(await Promise.all((config.root_ca_pem_files ?? []).map((file) => read(file, 'root_ca_pem_files')))),
  ]
  if (config.ca && roots.length > 0) throw fail('give the trusted authorities in ca alone', 'ca')
  const pool =
    config.ca &&
    (await context.load<{ certificates(): Promise<string[]> }>('tls.ca_pool.source', 'provider', config.ca))
  const pair: KeyPair =
    certFile && keyFile
      ? {
          cert: await read(certFile, 'client_certificate_file'),
          key: await read(keyFile, 'client_certificate_key_file'),
        }
      : {}
  const managed = name ? await managedPair(name, context) : undefined
  const curves = (config.curves ?? []).filter((curve) => {
    try {
      return createSecureContext({ ecdhCurve: CURVES[curve] })
    } catch {
      context.warn(`this Node.js cannot offer the curve ${curve}`, ['tls', 'curves'])
      return false
    }
  })
  const ecdhCurve = curves.map((curve) => CURVES[curve]).join(':') || undefined
  const create = async (): Promise<ConnectionOptions> => ({
    rejectUnauthorized: !config.insecure_skip_verify,
    secureContext: createSecureContext({
      ca: pool ? await pool.certificates() : roots.length > 0 ? roots : undefined,
      ecdhCurve,
      ...((await managed?.()) ?? pair),
    }),
  })
  if (pair.cert) createSecureContext(pair)
  let current: Promise<ConnectionOptions> | undefined
  let madeAt = 0
  return () => {
    if (!current || ((pool || managed) && performance.now() - madeAt > REFRESH_MS)) {
      madeAt = performance.now()
      current = create()
      current.catch(() => {
        current = undefined
      })
    }
    return current
  }
}
