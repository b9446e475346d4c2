import type { X509Certificate } from 'node:crypto'
import { nodeCrypto } from '../lazy.js'
import { normalizeName } from '../names.js'
import { certificatesIn, privateKeyIn } from '../pem.js'

/** A chain with its key, ready to serve. */
export interface Certificate {
  /** PEM text, from the leaf up. */
  readonly chain: string
  /** PEM text. */
  readonly key: string
  readonly leaf: X509Certificate
  readonly names: readonly string[]
  readonly notBefore: number
  readonly notAfter: number
  readonly tags: readonly string[]
  /** The OCSP response to staple, and when it expires. */
  staple?: { der: Uint8Array; refreshAt: number; expires: number }
}

function namesOf(leaf: X509Certificate): string[] {
  // Node writes a value that holds a comma or a quote as a JSON string, and no host name does.
  const listed = (leaf.subjectAltName ?? '').replace(/"(?:[^"\\]|\\.)*"/g, '')
  const alternative = [...listed.matchAll(/(?:^|, )(?:DNS|IP Address):([^,]+)/g)].map(([, name = '']) => name)
  const common = /^CN=(.+)$/m.exec(leaf.subject ?? '')?.[1]
  return [...new Set([...alternative, ...(common ? [common] : [])].map(normalizeName))]
}

/** Reads PEM texts, which may be one and the same. It throws when they do not belong together. */
export function parseCertificate(chainText: string, keyText: string, tags: readonly string[] = []): Certificate {
  const { X509Certificate, createPrivateKey } = nodeCrypto()
  const chain = certificatesIn(chainText).join('')
  const key = privateKeyIn(keyText)
  if (!chain) throw new Error('there is no PEM certificate in it')
  if (!key) throw new Error('there is no PEM private key in it')
  if (key.includes('ENCRYPTED')) throw new Error('the key is encrypted; store it without a passphrase')
  const leaf = new X509Certificate(chain)
  if (!leaf.checkPrivateKey(createPrivateKey(key))) throw new Error('the key is not that of the certificate')
  const [notBefore, notAfter] = [Date.parse(leaf.validFrom), Date.parse(leaf.validTo)]
  return { chain, key, leaf, names: namesOf(leaf), notBefore, notAfter, tags }
}
