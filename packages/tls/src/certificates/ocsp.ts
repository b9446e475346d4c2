import type { X509Certificate } from 'node:crypto'
import type { BasicOCSPResponse } from '@peculiar/asn1-ocsp'
import { fetchWhole, succeeded } from '../http-client.js'
import { nodeCrypto } from '../lazy.js'

export interface OcspAnswer {
  status: 'good' | 'revoked' | 'unknown'
  der: Buffer
  thisUpdate: number
  nextUpdate?: number
}

const SHA1 = '1.3.14.3.2.26'
const OCSP_SIGNING = '1.3.6.1.5.5.7.3.9'

/** The hash of each signature algorithm, for RSA and then for ECDSA. */
const HASHES: Record<string, string> = {
  '1.2.840.113549.1.1.5': 'sha1',
  '1.2.840.113549.1.1.11': 'sha256',
  '1.2.840.113549.1.1.12': 'sha384',
  '1.2.840.113549.1.1.13': 'sha512',
  '1.2.840.10045.4.3.2': 'sha256',
  '1.2.840.10045.4.3.3': 'sha384',
  '1.2.840.10045.4.3.4': 'sha512',
}

function isSignedBy(response: BasicOCSPResponse, signer: X509Certificate): boolean {
  const hash = HASHES[response.signatureAlgorithm.algorithm]
  const signed = Buffer.from(response.tbsResponseDataRaw ?? new ArrayBuffer(0))
  return hash !== undefined && nodeCrypto().verify(hash, signed, signer.publicKey, Buffer.from(response.signature))
}

/** Asks a responder about a certificate (RFC 6960). It throws unless the answer comes from the issuer or its deputy. */
export async function askResponder(
  url: string,
  leaf: X509Certificate,
  issuer: X509Certificate,
  signal: AbortSignal,
): Promise<OcspAnswer> {
  const ocsp = await import('@peculiar/asn1-ocsp')
  const { AsnConvert, OctetString } = await import('@peculiar/asn1-schema')
  const { AlgorithmIdentifier, Certificate } = await import('@peculiar/asn1-x509')
  const { X509Certificate, hash } = nodeCrypto()
  const sha1 = (bytes: ArrayBuffer) => new OctetString(hash('sha1', Buffer.from(bytes), 'buffer'))
  const { subject, subjectPublicKeyInfo } = AsnConvert.parse(issuer.raw, Certificate).tbsCertificate
  const { serialNumber } = AsnConvert.parse(leaf.raw, Certificate).tbsCertificate
  const reqCert = new ocsp.CertID({
    hashAlgorithm: new AlgorithmIdentifier({ algorithm: SHA1, parameters: null }),
    issuerNameHash: sha1(AsnConvert.serialize(subject)),
    issuerKeyHash: sha1(subjectPublicKeyInfo.subjectPublicKey),
    serialNumber,
  })
  const tbsRequest = new ocsp.TBSRequest({ requestList: [new ocsp.Request({ reqCert })] })
  const body = Buffer.from(AsnConvert.serialize(new ocsp.OCSPRequest({ tbsRequest })))
  const headers = { 'Content-Type': 'application/ocsp-request' }
  const answer = await fetchWhole(url, { method: 'POST', headers, body, signal })
  const bytes = succeeded(answer) && AsnConvert.parse(answer.body, ocsp.OCSPResponse).responseBytes
  if (!bytes) throw new Error(`${url} gave no status`)

  const response = AsnConvert.parse(bytes.response.buffer, ocsp.BasicOCSPResponse)
  const deputies = (response.certs ?? [])
    .map((each) => new X509Certificate(Buffer.from(AsnConvert.serialize(each))))
    .filter((each) => each.keyUsage?.includes(OCSP_SIGNING) && each.verify(issuer.publicKey))
  if (![issuer, ...deputies].some((signer) => isSignedBy(response, signer))) {
    throw new Error(`the answer of ${url} is not signed by the issuer`)
  }
  const single = response.tbsResponseData.responses.find(({ certID }) =>
    Buffer.from(certID.serialNumber).equals(Buffer.from(serialNumber)),
  )
  if (!single) throw new Error(`the answer of ${url} is about another certificate`)
  const { certStatus, thisUpdate, nextUpdate } = single
  const status = certStatus.revoked ? 'revoked' : certStatus.good === null ? 'good' : 'unknown'
  return { status, der: answer.body, thisUpdate: thisUpdate.getTime(), nextUpdate: nextUpdate?.getTime() }
}
