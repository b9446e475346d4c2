import { generateKey, type KeyType, keyPem } from '../src/pki/keys.js'
import { createCertificate, type Signer, type Subject } from '../src/pki/x509.js'

export const HOUR = 3_600_000

export interface Made extends Signer {
  /** As `tls.connect` takes them. */
  pair: { cert: string; key: string }
}

/** A certificate for a host or, given a common name, for a CA. */
export async function make(
  subject: string | Subject,
  { signer, type, from = Date.now() - HOUR, to = Date.now() + 100 * HOUR }: Options = {},
): Promise<Made> {
  const key = await generateKey(type)
  const about = typeof subject === 'string' ? { name: subject } : subject
  const certificate = await createCertificate(about, key, { from, to }, signer)
  return { certificate, key, pair: { cert: certificate, key: keyPem(key) } }
}

interface Options {
  signer?: Signer
  type?: KeyType
  from?: number
  to?: number
}

/** The tls app's config that loads these certificates, tagged with their positions. */
export const loading = (...made: Made[]) => ({
  certificates: { load_pem: made.map(({ pair }, i) => ({ certificate: pair.cert, key: pair.key, tags: [`${i}`] })) },
})
