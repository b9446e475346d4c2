import type { Line, Scope } from '@caddis/caddyfile'
import { type Context, defineModule, field, type JsonObject } from '@caddis/core'
import * as v from 'valibot'
import type { TrustPool } from '../api.js'
import { fetchWhole, httpUrl, succeeded } from '../http-client.js'
import { nodeTls } from '../lazy.js'
import { authorityOf } from '../pki/app.js'
import { optional, required, texts } from '../schema.js'
import { checkedCertificates, fixedPool, fromBase64, fromFiles, storagePool, valuesOf } from './pem-sources.js'

const NAMESPACE = 'tls.ca_pool.source'

export const poolField = field.module(NAMESPACE, 'provider')

export const loadPool = (json: JsonObject, context: Context) => context.load<TrustPool>(NAMESPACE, 'provider', json)

const parsePool = (line: Line, scope: Scope) => scope.module(NAMESPACE, line.shift(), 'provider')

export const joinPools = (pools: readonly TrustPool[]): TrustPool => ({
  certificates: async () => (await Promise.all(pools.map((pool) => pool.certificates()))).flat(),
})

const pkiPool = (which: 'root' | 'intermediate') =>
  defineModule({
    id: `${NAMESPACE}.pki_${which}`,
    description: `Trusts the ${which} certificates of local CAs.`,
    schema: v.strictObject({ authority: required(texts, 'The IDs of the CAs.') }),
    fromCaddyfile: (line) => ({ authority: valuesOf(line, 'authority') }),
    async provision({ authority }, context): Promise<TrustPool> {
      const authorities = await Promise.all(authority.map((id) => authorityOf(context, id)))
      return {
        certificates: () =>
          Promise.all(authorities.map(async (each) => String((await each.pairs())[which].certificate))),
      }
    },
  })

const RENEGOTIATION = ['never', 'once', 'freely'] as const

function parseClientTls(line: Line, scope: Scope): JsonObject {
  const json: JsonObject = {}
  const set = (read: (sub: Line) => unknown) => (sub: Line) => Object.assign(json, { [sub.name]: read(sub) })
  line.readBlock({
    ca: set((sub) => parsePool(sub, scope)),
    insecure_skip_verify: set((sub) => sub.flag()),
    handshake_timeout: set((sub) => sub.duration()),
    server_name: set((sub) => sub.one()),
    renegotiation: set((sub) => sub.choice(RENEGOTIATION)),
  })
  return json
}

const httpPool = defineModule({
  id: `${NAMESPACE}.http`,
  description: 'Trusts the certificates that some URLs give when the config starts.',
  schema: v.strictObject({
    endpoints: required(texts, 'URLs that answer with PEM text.'),
    tls: optional(
      v.strictObject({
        ca: optional(poolField, 'The CAs that the endpoints are checked against.'),
        insecure_skip_verify: optional(v.boolean(), "Does not check the endpoints' certificates."),
        handshake_timeout: optional(field.duration, 'How long each request may take. The default is 30 seconds.'),
        server_name: optional(v.string(), 'The name to ask for and check.'),
        renegotiation: optional(v.picklist(RENEGOTIATION), 'Has no effect, and gives a warning.'),
      }),
      'How the endpoints are reached.',
    ),
  }),
  fromCaddyfile(line, scope) {
    const json: JsonObject = {}
    json.endpoints = valuesOf(line, 'endpoints', {
      tls: (sub) => Object.assign(json, { tls: parseClientTls(sub, scope) }),
    })
    return json
  },
  async provision({ endpoints, tls = {} }, context): Promise<TrustPool> {
    if (tls.renegotiation) context.warn('renegotiation has no effect here', ['tls', 'renegotiation'])
    const trusted = tls.ca && (await loadPool(tls.ca, context))
    const poolAt = (url: URL): TrustPool => ({
      async certificates() {
        const answer = await fetchWhole(url, {
          ca: await trusted?.certificates(),
          rejectUnauthorized: !tls.insecure_skip_verify,
          servername: tls.server_name && context.expand(tls.server_name),
          timeoutMs: tls.handshake_timeout || undefined,
        })
        if (!succeeded(answer)) throw new Error(`${url} answered with status ${answer.status}`)
        return checkedCertificates(String(answer.body), url.href)
      },
    })
    return joinPools(endpoints.map((endpoint) => poolAt(httpUrl(context.expand(endpoint)))))
  },
})

const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
]

/** The system's bundle of roots or, where it has none, those that come with Node. */
export async function systemRoots(context: Context): Promise<string[]> {
  for (const file of [process.env.SSL_CERT_FILE ?? [], SYSTEM_BUNDLES].flat()) {
    const found = await fromFiles([file], context).catch(() => undefined)
    if (found) return found
  }
  return [...nodeTls().rootCertificates]
}

export const TRUST_POOLS = [
  defineModule({
    id: `${NAMESPACE}.inline`,
    description: 'Trusts certificates that stand in the config.',
    schema: v.strictObject({ trusted_ca_certs: required(texts, 'Certificates as base64 DER.') }),
    fromCaddyfile: (line) => ({ trusted_ca_certs: valuesOf(line, 'trust_der') }),
    provision: ({ trusted_ca_certs }, context) => fixedPool(fromBase64(trusted_ca_certs, context)),
  }),
  defineModule({
    id: `${NAMESPACE}.file`,
    description: 'Trusts the certificates in PEM files.',
    schema: v.strictObject({ pem_files: required(texts, 'The files.') }),
    fromCaddyfile: (line) => ({ pem_files: valuesOf(line, 'pem_file') }),
    provision: async ({ pem_files }, context) => fixedPool(await fromFiles(pem_files, context)),
  }),
  pkiPool('root'),
  pkiPool('intermediate'),
  httpPool,
  defineModule({
    id: `${NAMESPACE}.storage`,
    description: 'Trusts PEM certificates in a storage.',
    schema: v.strictObject({
      storage: optional(field.module('caddy.storage', 'module'), "The storage. The default is the config's."),
      pem_keys: required(texts, 'The keys.'),
    }),
    fromCaddyfile(line, scope) {
      const json: JsonObject = {}
      const storage = (sub: Line) =>
        Object.assign(json, { storage: scope.module('caddy.storage', sub.shift(), 'module') })
      json.pem_keys = valuesOf(line, 'keys', { storage })
      return json
    },
    provision: ({ storage, pem_keys }, context) => storagePool(pem_keys, storage, context),
  }),
  defineModule({
    id: `${NAMESPACE}.system`,
    description: "Trusts the system's roots.",
    schema: v.strictObject({}),
    fromCaddyfile(line) {
      line.flag()
      line.readBlock({})
      return {}
    },
    provision: (_config, context): TrustPool => ({ certificates: () => systemRoots(context) }),
  }),
  defineModule({
    id: `${NAMESPACE}.combined`,
    description: 'Trusts what any of several pools does.',
    schema: v.strictObject({ sources: required(v.array(poolField), 'The pools.') }),
    fromCaddyfile(line, scope) {
      line.flag()
      const sources: JsonObject[] = []
      line.readBlock({ source: (sub) => sources.push(parsePool(sub, scope)) })
      if (sources.length === 0) throw line.error('combined needs at least one source')
      return { sources }
    },
    provision: async ({ sources }, context) =>
      joinPools(await Promise.all(sources.map((each) => loadPool(each, context)))),
  }),
]
