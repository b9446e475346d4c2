import type { SecureContext } from 'node:tls'
import { type Context, defineModule, field } from '@caddis/core'
import * as v from 'valibot'
import type { DnsProvider } from '../api.js'
import { parseAcmeIssuer } from '../caddyfile/issuers.js'
import { type IssueRequest, type Issuer, Refusal } from '../certificates/issuer.js'
import { fromFiles } from '../handshake/pem-sources.js'
import { systemRoots } from '../handshake/trust-pools.js'
import { httpUrl } from '../http-client.js'
import { nodeTls } from '../lazy.js'
import { isInternalName, isPublicName } from '../names.js'
import { createRequest } from '../pki/x509.js'
import { optional, required, texts } from '../schema.js'
import { MINUTE, within } from '../timing.js'
import { type AccountOptions, accountFor } from './account.js'
import { AcmeClient } from './client.js'
import { LETS_ENCRYPT, LETS_ENCRYPT_STAGING } from './directories.js'
import { DnsChallengeConfig, dnsSolver } from './dns.js'
import { orderCertificate, type Solver } from './order.js'

const PortConfig = v.strictObject({
  disabled: optional(v.boolean(), 'Never uses this challenge.'),
  alternate_port: optional(field.integer, 'The port that the standard one is forwarded to.'),
})

const AcmeConfig = v.strictObject({
  ca: optional(v.string(), "The URL of the CA's directory. The default is Let's Encrypt."),
  test_ca: optional(
    v.string(),
    "A directory to rehearse with after a refusal. Let's Encrypt's staging is the default.",
  ),
  email: optional(v.string(), 'The contact address of the account.'),
  profile: optional(v.string(), "The CA's profile to order under."),
  account_key: optional(v.string(), 'The PEM key of an account that exists already.'),
  external_account: optional(
    v.strictObject({
      key_id: required(v.string(), 'The key ID.'),
      mac_key: required(v.string(), 'The MAC key, in base64url.'),
    }),
    'The credentials for external account binding.',
  ),
  acme_timeout: optional(field.duration, 'How long one order may take. The default is 10 minutes, plus DNS waits.'),
  challenges: optional(
    v.strictObject({
      http: optional(PortConfig, 'The HTTP-01 challenge.'),
      'tls-alpn': optional(PortConfig, 'The TLS-ALPN-01 challenge.'),
      dns: optional(DnsChallengeConfig, 'The DNS-01 challenge, which replaces the other two.'),
      bind_host: optional(v.string(), 'The address for a listener that only a challenge needs.'),
      distributed: optional(v.boolean(), 'False keeps challenges out of the storage.'),
    }),
    'How control of a name is proved.',
  ),
  trusted_roots_pem_files: optional(texts, "PEM files of the roots that the CA's own server is checked against."),
  preferred_chains: optional(
    v.strictObject({
      smallest: optional(v.boolean(), 'True prefers the fewest bytes, and false the most.'),
      root_common_name: optional(texts, 'Prefers a chain that ends at one of these.'),
      any_common_name: optional(texts, 'Prefers a chain that has one of these as an issuer.'),
    }),
    'Which chain to take when the CA has several.',
  ),
  certificate_lifetime: optional(field.duration, 'The lifetime to ask for. Few CAs allow it.'),
})

type Config = v.InferOutput<typeof AcmeConfig>

/** What the tls app offers every issuer. It is asked for late, because that app is what provisions the issuers. */
export interface DnsDefaults {
  dns: { provider?: DnsProvider; resolvers?: string[] }
}

const PUBLIC_CAS = /(^|\.)(letsencrypt\.org|zerossl\.com|pki\.goog)$/

function directoryUrl(written: string): URL {
  const url = httpUrl(written.includes('://') ? written : `https://${written}`)
  if (url.protocol === 'http:' && !isInternalName(url.hostname.replace(/^\[|\]$/g, ''))) {
    throw new Error(`the CA ${written} must be reached over HTTPS`)
  }
  return url
}

const issuerKeyOf = ({ host, pathname }: URL) => [host, ...pathname.split('/').filter(Boolean)].join('-')

async function provision(config: Config, context: Context): Promise<Issuer> {
  const { challenges = {}, external_account: eab } = config
  const text = (written = '') => context.expand(written)
  const ca = directoryUrl(text(config.ca) || LETS_ENCRYPT)
  const rehearsal = text(config.test_ca) || (ca.href === LETS_ENCRYPT ? LETS_ENCRYPT_STAGING : '')
  const testCa = rehearsal ? directoryUrl(rehearsal) : undefined
  const key = issuerKeyOf(ca)
  const roots = await fromFiles(config.trusted_roots_pem_files ?? [], context)
  const json = challenges.dns?.provider
  const ownProvider = json && (await context.load<DnsProvider>('dns.providers', 'name', json))
  const bound = text(challenges.bind_host)
  // A challenge comes over TCP, so behind a unix socket it is loopback that a front server can pass it to.
  const bindHost = /^(unix|fd)\w*\//.test(bound) ? 'localhost' : bound.replace(/^\w+\/|[[\]]/g, '') || undefined
  let trust: SecureContext | undefined

  async function solversFor(request: IssueRequest, signal: AbortSignal): Promise<Map<string, Solver>> {
    const solvers = new Map<string, Solver>()
    const { dns: defaults } = await context.app<DnsDefaults>('tls')
    const provider = ownProvider ?? defaults.provider
    if (challenges.dns && provider) {
      const settings = { resolvers: defaults.resolvers, ...challenges.dns }
      return solvers.set('dns-01', dnsSolver(settings, provider, context, signal))
    }
    if (challenges.dns && !provider) context.logger.warn('the DNS challenge has no provider, so it is not used')
    if (request.name.includes('*')) throw new Refusal('a wildcard needs the DNS challenge: set a DNS provider')
    const venue = {
      issuerKey: key,
      host: bindHost,
      distributed: challenges.distributed !== false,
    }
    for (const kind of ['http', 'tls-alpn'] as const) {
      const { disabled, alternate_port: port } = challenges[kind] ?? {}
      if (!disabled) solvers.set(`${kind}-01`, request.challenges.solver(`${kind}-01`, { ...venue, port }))
    }
    return solvers
  }

  async function order(directory: URL, request: IssueRequest, signal: AbortSignal) {
    const options = {
      name: request.name,
      solvers: await solversFor(request, signal),
      request: await createRequest(request.name, request.privateKey, request.mustStaple),
      profile: config.profile,
      notAfter: config.certificate_lifetime ? new Date(context.now() + config.certificate_lifetime) : undefined,
      preferred: config.preferred_chains,
    }
    const owner: AccountOptions = {
      storage: request.storage,
      directory: directory.href,
      issuerKey: issuerKeyOf(directory),
      email: text(config.email).trim(),
      givenKey: text(config.account_key),
      external: eab && { keyId: text(eab.key_id), macKey: text(eab.mac_key) },
    }
    // A private CA's root is often in the system's store, which Node does not read by itself.
    trust ??= nodeTls().createSecureContext({ ca: roots.length > 0 ? roots : await defaultRoots(context) })
    const client = new AcmeClient(trust, signal)
    try {
      await client.open(directory.href)
      const account = await accountFor(client, owner)
      const { chain, url } = await orderCertificate(client, account, options).catch(async (error) => {
        if (!(error instanceof Refusal && error.type === 'accountDoesNotExist')) throw error
        return orderCertificate(client, await accountFor(client, owner, account.location), options)
      })
      return { chain, data: { url, ca: directory.href } }
    } finally {
      client.close()
    }
  }

  const { propagation_delay = 0, propagation_timeout = 0 } = challenges.dns ?? {}
  const timeoutMs = config.acme_timeout || 10 * MINUTE + propagation_delay + propagation_timeout
  return {
    key,
    local: false,
    async issue(request) {
      if (PUBLIC_CAS.test(ca.hostname) && !isPublicName(request.name)) {
        throw new Refusal(`no public CA issues a certificate for ${request.name}: use tls internal`)
      }
      const orderAt = (directory: URL) =>
        within(timeoutMs, request.signal, (signal) => order(directory, request, signal))
      // Failures at the test CA do not count against the real one's rate limits.
      if (request.refusedBefore && testCa && testCa.href !== ca.href) await orderAt(testCa)
      return orderAt(ca)
    },
  }
}

async function defaultRoots(context: Context): Promise<string[]> {
  const extra = await fromFiles([process.env.NODE_EXTRA_CA_CERTS ?? []].flat(), context).catch(() => [])
  return [...new Set([...nodeTls().rootCertificates, ...(await systemRoots(context)), ...extra])]
}

export const acmeIssuer = defineModule({
  id: 'tls.issuance.acme',
  description: "Gets certificates from an ACME CA, such as Let's Encrypt.",
  schema: AcmeConfig,
  fromCaddyfile: parseAcmeIssuer,
  provision,
})
