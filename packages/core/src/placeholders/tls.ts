import type { X509Certificate } from 'node:crypto'
import type { Exchange, TlsInfo } from '../http/exchange.js'
import { normalizeIp } from '../values/ip.js'

const CONNECTION = new Map<string, (tls: TlsInfo) => unknown>([
  ['version', (tls) => tls.version],
  ['cipher_suite', (tls) => tls.cipherSuite],
  ['resumed', (tls) => tls.resumed],
  ['proto', (tls) => tls.protocol],
  ['proto_mutual', () => true],
  ['server_name', (tls) => tls.serverName],
  ['ech', () => false],
])

// RFC 4514 §2.1: the last part of a name is written first.
const distinguishedName = (lines = '') => lines.split('\n').reverse().join(',')
const keyBytes = (certificate: X509Certificate) =>
  certificate.publicKey.export({
    type: certificate.publicKey.asymmetricKeyType === 'rsa' ? 'pkcs1' : 'spki',
    format: 'der',
  })

/** Caddy's bytes for a key: PKCS #1 for RSA, and otherwise the bare point that ends the SPKI form. */
function publicKey(certificate: X509Certificate): Buffer {
  const { x = '', y, kty } = certificate.publicKey.export({ format: 'jwk' })
  if (kty === 'RSA') return keyBytes(certificate)
  const size = Buffer.from(x, 'base64url').length
  return keyBytes(certificate).subarray(y ? -(size * 2 + 1) : -size)
}

const CLIENT = new Map<string, (certificate: X509Certificate) => unknown>([
  ['fingerprint', (certificate) => certificate.fingerprint256.replaceAll(':', '').toLowerCase()],
  ['public_key', (certificate) => publicKey(certificate).toString('hex')],
  ['public_key_sha256', (certificate) => sha256(publicKey(certificate))],
  ['issuer', (certificate) => distinguishedName(certificate.issuer)],
  ['subject', (certificate) => distinguishedName(certificate.subject)],
  ['serial', (certificate) => BigInt(`0x${certificate.serialNumber.replace('-', '')}`).toString()],
  ['certificate_pem', (certificate) => certificate.toString()],
  ['certificate_der_base64', (certificate) => certificate.raw.toString('base64')],
])

/** When the client sent no certificate, Caddy describes one of zero bytes. Its other fields are empty. */
const WITHOUT_CERTIFICATE = new Map([
  ['client.serial', '<nil>'],
  ['client.fingerprint', 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855'],
  ['client.certificate_pem', '-----BEGIN CERTIFICATE-----\n-----END CERTIFICATE-----\n'],
])

const NAME_KINDS: Record<string, string> = { dns_names: 'DNS', emails: 'email', ips: 'IP Address', uris: 'URI' }

function sha256(bytes: Buffer): string {
  return process.getBuiltinModule('node:crypto').createHash('sha256').update(bytes).digest('hex')
}

function alternativeNames(certificate: X509Certificate, kind: string): string[] {
  // Node writes a value that holds a comma or a quote as a JSON string.
  const entries = (certificate.subjectAltName ?? '').matchAll(/([^:,]+):("(?:[^"\\]|\\.)*"|[^,]*)(?:, |$)/g)
  return [...entries]
    .filter(([, label]) => label === kind)
    .map(([, , value = '']) => (value[0] === '"' ? String(JSON.parse(value)) : (normalizeIp(value) ?? value)))
}

export const TLS_PLACEHOLDERS = [...CONNECTION.keys(), ...[...CLIENT.keys()].map((name) => `client.${name}`)]

/** `{http.request.tls.*}`, which are unknown without TLS. */
export function tlsPlaceholder(name: string): ((exchange: Exchange) => unknown) | undefined {
  const ofConnection = CONNECTION.get(name)
  if (ofConnection) return ({ connection: { tls } }) => tls && ofConnection(tls)
  const [, kind = '', index] = /^client\.san\.(dns_names|emails|ips|uris)(?:\.(\d+))?$/.exec(name) ?? []
  const ofClient = kind
    ? (certificate: X509Certificate) => {
        const names = alternativeNames(certificate, NAME_KINDS[kind] ?? '')
        return index === undefined ? names : names[Number(index)]
      }
    : CLIENT.get(/^client\.(.*)/.exec(name)?.[1] ?? '')
  if (!ofClient) return undefined
  const absent = kind && index === undefined ? [] : (WITHOUT_CERTIFICATE.get(name) ?? null)
  return ({ connection: { tls } }) =>
    tls && (tls.clientCertificate ? (ofClient(tls.clientCertificate) ?? null) : absent)
}
