import { type Context, defineModule, messageOf } from '@caddis/core'
import * as v from 'valibot'
import type { ClientHello } from '../handshake/client-hello.js'
import { fetchWhole, httpUrl, succeeded } from '../http-client.js'
import { required } from '../schema.js'
import { type Certificate, parseCertificate } from './certificate.js'

/** What a `tls.permission.*` module provisions: whether a name may have a certificate. */
export type Permission = (name: string) => Promise<boolean>

/** What a `tls.get_certificate.*` module provisions. */
export type CertificateGetter = (hello: ClientHello, localIp: string) => Promise<Certificate | undefined>

const REMEMBERED_BUNDLES = 1000

/** Gives a new URL for each request. As in Caddy, a bad one fails those requests and not the whole config. */
function urlMaker(written: string, context: Context): () => URL {
  const text = context.expand(written)
  try {
    httpUrl(text)
  } catch (error) {
    context.warn(`${messageOf(error)}, so no certificate that depends on it can be had`)
  }
  return () => httpUrl(text)
}

export const httpPermission = defineModule({
  id: 'tls.permission.http',
  description: 'Asks a URL whether a name may have a certificate. Any 2xx status allows it.',
  schema: v.strictObject({ endpoint: required(v.string(), 'The URL, which gets the query parameter domain.') }),
  fromCaddyfile: (line) => ({ endpoint: line.one() }),
  provision({ endpoint }, context): Permission {
    const newUrl = urlMaker(endpoint, context)
    return async (name) => {
      const url = newUrl()
      url.searchParams.set('domain', name)
      return succeeded(await fetchWhole(url, { timeoutMs: 10_000 }))
    }
  },
})

export const httpGetter = defineModule({
  id: 'tls.get_certificate.http',
  description: 'Gets a chain and its key from a URL during each handshake. Status 204 means that it has none.',
  schema: v.strictObject({ url: required(v.string(), 'The URL, which gets server_name and more in its query.') }),
  fromCaddyfile(line) {
    line.readBlock({})
    return { url: line.one() }
  },
  provision(config, context): CertificateGetter {
    const newUrl = urlMaker(config.url, context)
    const hex = (ids: number[]) => ids.map((id) => id.toString(16)).join(',')
    // The same answer gives the same object, which lets its TLS context be used again.
    const parsed = new Map<string, Certificate>()
    return async (hello, localIp) => {
      const url = newUrl()
      url.searchParams.set('server_name', hello.serverName)
      url.searchParams.set('signature_schemes', hex(hello.signatureSchemes))
      url.searchParams.set('cipher_suites', hex(hello.cipherSuites))
      if (localIp) url.searchParams.set('local_ip', localIp)
      const { status, body } = await fetchWhole(url)
      if (status === 204) return undefined
      if (status !== 200) throw new Error(`${url.host} answered the request for a certificate with status ${status}`)
      const bundle = String(body)
      const certificate = parsed.get(bundle) ?? parseCertificate(bundle, bundle)
      parsed.set(bundle, certificate)
      if (parsed.size > REMEMBERED_BUNDLES) parsed.delete(parsed.keys().next().value ?? '')
      return certificate
    }
  },
})
