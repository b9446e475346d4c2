import { messageOf } from '@caddis/core'
import { Refusal } from '../certificates/issuer.js'
import { nodeCrypto } from '../lazy.js'
import { isIp } from '../names.js'
import { certificatesIn } from '../pem.js'
import { MINUTE, sleep } from '../timing.js'
import type { Challenge } from './challenges.js'
import { type Account, type AcmeClient, jsonOf, type Problem, refusalOf, retryAfterMs, thumbprint } from './client.js'

/** Makes the answer to a challenge visible while `validate` runs. */
export type Solver = (challenge: Challenge, validate: () => Promise<void>) => Promise<void>

export interface OrderOptions {
  name: string
  /** The signing request, as DER. */
  request: Buffer
  /** By challenge type, in the order to try them. */
  solvers: ReadonlyMap<string, Solver>
  profile?: string
  notAfter?: Date
  preferred?: { smallest?: boolean; root_common_name?: string[]; any_common_name?: string[] }
}

interface Order {
  status: string
  authorizations: string[]
  finalize: string
  certificate?: string
  error?: Problem
}

interface Authorization {
  status: string
  identifier: Challenge['identifier']
  challenges: { type: string; url: string; token: string; error?: Problem }[]
}

/** A challenge that was tried and failed, so that one of another type may still succeed. */
class FailedChallenge extends Refusal {}

/** Reads a resource until it leaves the given states. */
async function poll<T extends { status: string }>(client: AcmeClient, account: Account, url: string, busy: string[]) {
  for (let wait = 100; ; wait = Math.min(wait * 2, 5000)) {
    const answer = await client.post(account, url)
    const resource = jsonOf<T>(answer)
    if (!busy.includes(resource.status)) return resource
    await sleep(Math.min(Math.max(wait, retryAfterMs(answer)), MINUTE), client.signal)
  }
}

async function authorize(client: AcmeClient, account: Account, url: string, untried: Map<string, Solver>) {
  const { status, identifier, challenges } = jsonOf<Authorization>(await client.post(account, url))
  if (status === 'valid') return
  for (const [type, solve] of untried) {
    const offered = challenges.find((challenge) => challenge.type === type)
    untried.delete(type)
    if (!offered) continue
    const keyAuthorization = `${offered.token}.${thumbprint(account.key)}`
    return solve({ type, url: offered.url, token: offered.token, keyAuthorization, identifier }, async () => {
      await client.post(account, offered.url, {})
      const result = await poll<Authorization>(client, account, url, ['pending', 'processing'])
      if (result.status === 'valid') return
      const { message } = refusalOf(result.challenges.find(({ error }) => error)?.error)
      throw new FailedChallenge(`the ${type} challenge failed: ${message}`)
    })
  }
  const types = challenges.map(({ type }) => type).join(', ')
  throw new Refusal(`the CA offers the challenges ${types}, and none of them is set up or left to try`)
}

function preferredChain(chains: string[], preferred: NonNullable<OrderOptions['preferred']>): string | undefined {
  const issuersOf = (chain: string) =>
    certificatesIn(chain).map((pem) => new (nodeCrypto().X509Certificate)(pem).toLegacyObject().issuer?.CN)
  const { smallest, any_common_name = [], root_common_name = [] } = preferred
  if (smallest !== undefined) chains.sort((a, b) => (smallest ? a.length - b.length : b.length - a.length))
  return [
    ...any_common_name.flatMap((name) => chains.filter((chain) => issuersOf(chain).includes(name))),
    ...root_common_name.flatMap((name) => chains.filter((chain) => issuersOf(chain).at(-1) === name)),
    ...chains,
  ][0]
}

async function download(client: AcmeClient, account: Account, url: string, preferred: OrderOptions['preferred']) {
  const { body, headers } = await client.post(account, url)
  if (!preferred) return String(body)
  const chains = [String(body)]
  for (const [, other = ''] of String(headers.link).matchAll(/<([^>]+)>\s*;\s*rel="?alternate/g)) {
    chains.push(String((await client.post(account, other)).body))
  }
  return preferredChain(chains, preferred) ?? String(body)
}

/** Orders a certificate (RFC 8555 §7.4). A failed challenge ends an order, so each type gets a new one. */
export async function orderCertificate(client: AcmeClient, account: Account, options: OrderOptions) {
  const { name, profile, notAfter } = options
  const untried = new Map(options.solvers)
  const identifiers = [{ type: isIp(name) ? 'ip' : 'dns', value: name }]
  const failures: string[] = []
  for (;;) {
    const created = await client.post(account, client.directory.newOrder, { identifiers, profile, notAfter })
    const location = created.headers.location ?? ''
    try {
      for (const url of jsonOf<Order>(created).authorizations) await authorize(client, account, url, untried)
    } catch (error) {
      // Each attempt costs an order, so a DNS provider that fails must not be tried again at once either.
      if (!(error instanceof FailedChallenge)) {
        throw error instanceof Refusal || !options.solvers.has('dns-01') ? error : new Refusal(messageOf(error))
      }
      failures.push(error.message)
      if (untried.size > 0) continue
      throw new Refusal(failures.join('; '))
    }
    const ready = await poll<Order>(client, account, location, ['pending'])
    if (ready.status !== 'ready') throw refusalOf(ready.error)
    await client.post(account, ready.finalize, { csr: options.request.toString('base64url') })
    const { certificate: url, error } = await poll<Order>(client, account, location, ['ready', 'processing'])
    if (!url) throw refusalOf(error)
    return { chain: await download(client, account, url, options.preferred), url }
  }
}
