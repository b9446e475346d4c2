import type { KeyObject } from 'node:crypto'
import type { Extension } from '@peculiar/x509'
import { nodeCrypto } from '../lazy.js'
import { isIp } from '../names.js'
import { hashBits } from './keys.js'

type Library = typeof import('@peculiar/x509')

/** A CA's certificate, as PEM text, and its key. */
export interface Signer {
  certificate: string
  key: KeyObject
}

/** What a certificate is for: a CA, or a host. */
export type Subject = { commonName: string; pathLength: number } | { name: string; acmeDigest?: Buffer }

const spkiOf = (key: KeyObject) => nodeCrypto().createPublicKey(key).export({ type: 'spki', format: 'der' })

/** The key in the form that the library takes. */
async function webKeys(key: KeyObject) {
  const bits = hashBits(key)
  const hash = `SHA-${bits}`
  const algorithm =
    key.asymmetricKeyType === 'ec'
      ? { name: 'ECDSA', namedCurve: `P-${bits === 512 ? 521 : bits}`, hash }
      : key.asymmetricKeyType === 'rsa'
        ? { name: 'RSASSA-PKCS1-v1_5', hash }
        : { name: 'Ed25519' }
  const { subtle } = nodeCrypto()
  const pkcs8 = key.export({ type: 'pkcs8', format: 'der' })
  const privateKey = await subtle.importKey('pkcs8', pkcs8, algorithm, false, ['sign'])
  const publicKey = await subtle.importKey('spki', spkiOf(key), algorithm, true, ['verify'])
  return { algorithm, keys: { privateKey, publicKey } }
}

// RFC 5280 §4.2.1.6: with an empty subject, the names are critical.
const namesExtension = (x509: Library, name: string) =>
  new x509.SubjectAlternativeNameExtension([{ type: isIp(name) ? 'ip' : 'dns', value: name }], true)

function extensionsFor(x509: Library, subject: Subject, key: KeyObject): Extension[] {
  const { keyCertSign, cRLSign, digitalSignature, keyEncipherment } = x509.KeyUsageFlags
  if ('commonName' in subject) {
    return [
      new x509.KeyUsagesExtension(keyCertSign | cRLSign, true),
      new x509.BasicConstraintsExtension(true, subject.pathLength, true),
    ]
  }
  const { name, acmeDigest } = subject
  // RFC 8737 §3: the digest of the key authorization, as an OCTET STRING.
  const proof = acmeDigest && new x509.Extension('1.3.6.1.5.5.7.1.31', true, Buffer.from([4, 32, ...acmeDigest]))
  return [
    new x509.KeyUsagesExtension(digitalSignature | (key.asymmetricKeyType === 'rsa' ? keyEncipherment : 0), true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth, x509.ExtendedKeyUsage.clientAuth]),
    namesExtension(x509, name),
    ...(proof ? [proof] : []),
  ]
}

/** A certificate for `key`, as PEM text. It never outlives its signer, and without one it signs itself. */
export async function createCertificate(
  subject: Subject,
  key: KeyObject,
  validity: { from: number; to: number },
  signer?: Signer,
): Promise<string> {
  const x509 = await import('@peculiar/x509')
  const parent = signer && new x509.X509Certificate(signer.certificate)
  const parentId = parent?.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId
  const commonName = 'commonName' in subject ? subject.commonName : signer ? undefined : 'Caddis'
  const name = new x509.Name(commonName === undefined ? [] : [{ CN: [{ utf8String: commonName }] }])
  const { algorithm, keys } = await webKeys(signer?.key ?? key)
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `4${nodeCrypto().randomBytes(16).toString('hex').slice(1)}`,
    subject: name,
    issuer: parent?.subjectName ?? name,
    notBefore: new Date(validity.from),
    notAfter: new Date(Math.min(validity.to, parent?.notAfter.getTime() ?? validity.to)),
    publicKey: spkiOf(key),
    signingKey: keys.privateKey,
    signingAlgorithm: algorithm,
    extensions: [
      ...extensionsFor(x509, subject, key),
      await x509.SubjectKeyIdentifierExtension.create(spkiOf(key)),
      ...(parentId ? [new x509.AuthorityKeyIdentifierExtension(parentId)] : []),
    ],
  })
  return `${certificate.toString('pem')}\n`
}

/** A certificate signing request, as DER. */
export async function createRequest(name: string, key: KeyObject, mustStaple: boolean): Promise<Buffer> {
  const x509 = await import('@peculiar/x509')
  const { algorithm, keys } = await webKeys(key)
  const extensions: Extension[] = [namesExtension(x509, name)]
  // RFC 7633: the TLS feature status_request.
  if (mustStaple) extensions.push(new x509.Extension('1.3.6.1.5.5.7.1.24', false, Buffer.from('3003020105', 'hex')))
  const request = await x509.Pkcs10CertificateRequestGenerator.create({ keys, signingAlgorithm: algorithm, extensions })
  return Buffer.from(request.rawData)
}
