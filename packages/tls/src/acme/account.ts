import type { Storage } from '@caddis/core'
import { Refusal } from '../certificates/issuer.js'
import { fetchWhole } from '../http-client.js'
import { nodeCrypto } from '../lazy.js'
import { generateKey, keyPem } from '../pki/keys.js'
import { accountKey, accountsKey } from '../storage/keys.js'
import { locked } from '../storage/locked.js'
import { type Account, type AcmeClient, externalBinding, jsonOf } from './client.js'
import { ZEROSSL, ZEROSSL_CREDENTIALS } from './directories.js'

export interface AccountOptions {
  storage: Storage
  directory: string
  issuerKey: string
  email: string
  /** The PEM key of an account that exists already. */
  givenKey?: string
  external?: { keyId: string; macKey: string }
}

/** With no email address in the config, any account that is already there will do, as in Caddy. */
async function storageKeyOf({ storage, issuerKey, email }: AccountOptions): Promise<string> {
  if (email) return accountKey(issuerKey, email)
  const known = (await storage.list(accountsKey(issuerKey))).map((key) => key.slice(key.lastIndexOf('/') + 1))
  return accountKey(issuerKey, known.includes('default') ? '' : (known[0] ?? ''))
}

async function load(storage: Storage, key: string): Promise<Account | undefined> {
  const [pem, json] = await Promise.all([storage.load(`${key}.key`), storage.load(`${key}.json`)])
  if (!pem) return undefined
  const account: Account = { key: nodeCrypto().createPrivateKey(pem) }
  try {
    account.location = JSON.parse(String(json)).location || undefined
  } catch {
    // The key is enough: registering it again gives the account's URL.
  }
  return account
}

/** ZeroSSL wants an external account, and hands one out for an email address. */
async function zeroSslCredentials(email: string, signal: AbortSignal): Promise<AccountOptions['external']> {
  const answer = await fetchWhole(ZEROSSL_CREDENTIALS, {
    method: 'POST',
    headers: { 'Content-Type': 'application/x-www-form-urlencoded' },
    body: String(new URLSearchParams({ email })),
    signal,
  })
  const { eab_kid, eab_hmac_key } = jsonOf<{ eab_kid?: string; eab_hmac_key?: string }>(answer)
  if (!eab_kid || !eab_hmac_key) throw new Refusal(`ZeroSSL gave no credentials for ${email}`)
  return { keyId: eab_kid, macKey: eab_hmac_key }
}

/** The stored account, or a new one. `forgotten` is the URL of an account that the CA no longer knows. */
export async function accountFor(client: AcmeClient, options: AccountOptions, forgotten?: string): Promise<Account> {
  const { storage, email, givenKey } = options
  const url = client.directory.newAccount
  if (givenKey) {
    const key = nodeCrypto().createPrivateKey(givenKey)
    return { key, location: (await client.post({ key }, url, { onlyReturnExisting: true })).headers.location }
  }
  const storageKey = await storageKeyOf(options)
  const usable = (account?: Account) => (account?.location && account.location !== forgotten ? account : undefined)
  const register = async () => {
    const stored = await load(storage, storageKey)
    if (stored && usable(stored)) return stored
    const key = stored?.key ?? (await generateKey())
    const fetchesCredentials = !options.external && email && options.directory === ZEROSSL
    const external = fetchesCredentials ? await zeroSslCredentials(email, client.signal) : options.external
    if (!external && client.directory.meta?.externalAccountRequired) {
      throw new Refusal('the CA wants an external account: give its key ID and MAC key with eab or acme_eab')
    }
    // The key is kept first, because some CAs bind an external account only once.
    await storage.store(`${storageKey}.key`, keyPem(key))
    const fields = { contact: email ? [`mailto:${email}`] : undefined, termsOfServiceAgreed: true }
    const externalAccountBinding = external && externalBinding(key, url, external.keyId, external.macKey)
    const { location } = (await client.post({ key }, url, { ...fields, externalAccountBinding })).headers
    await storage.store(`${storageKey}.json`, JSON.stringify({ status: 'valid', ...fields, location }, null, '\t'))
    return { key, location }
  }
  const lock = email ? `register_acme_account_${email}` : 'register_acme_account'
  return usable(await load(storage, storageKey)) ?? locked(storage, lock, client.signal, register)
}
