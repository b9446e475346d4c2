import type { Awaitable, Context } from '@caddis/core'
import type { PasswordHash } from './hashes.js'

const MOST_REMEMBERED = 10_000

/** Checks the decoded `name:password` of a request, whose colon is at `colon`. */
type Verifier = (username: string, credentials: Buffer, colon: number) => Awaitable<boolean>

/** Compiles accounts, as hashes by user name, into a check that takes as long for a stranger as for a member. */
export async function compileVerifier(
  accounts: ReadonlyMap<string, string>,
  algorithm: PasswordHash,
  cached: boolean,
  context: Context,
): Promise<Verifier> {
  const { hash: digest, randomUUID } = await import('node:crypto')
  // Only digests under a secret are kept: no password stays in memory, and comparing them gives nothing away.
  const { secret, accepted } = context.shared('auth.accepted', () => ({
    secret: randomUUID(),
    accepted: new Map<string, string>(),
  }))
  const hashes = [...accounts.values()]
  const underWay = new Map<string, Promise<boolean>>()

  // A stranger's password is checked against a member's hash, always the same one, as costs may differ among them.
  const decoyFor = (username: string) =>
    hashes[parseInt(digest('sha256', secret + username).slice(0, 8), 16) % hashes.length]

  async function verify(username: string, password: Buffer, fingerprint: string): Promise<boolean> {
    const own = accounts.get(username)
    const decoy = decoyFor(username)
    const hash = own ?? decoy
    if (hash === undefined || !(await algorithm.verify(hash, password)) || own === undefined) return false
    if (cached) {
      const [oldest] = accepted.keys()
      if (oldest && accepted.size >= MOST_REMEMBERED) accepted.delete(oldest)
      accepted.set(`${username}:${own}`, fingerprint)
    }
    return true
  }

  return (username, credentials, colon) => {
    const fingerprint = digest('sha256', secret + credentials.toString('latin1'), 'base64')
    if (cached && accepted.get(`${username}:${accounts.get(username)}`) === fingerprint) return true
    // A page and its assets arrive together, and share one check.
    let check = underWay.get(fingerprint)
    if (!check) {
      check = verify(username, credentials.subarray(colon + 1), fingerprint).finally(() => underWay.delete(fingerprint))
      underWay.set(fingerprint, check)
    }
    return check
  }
}
