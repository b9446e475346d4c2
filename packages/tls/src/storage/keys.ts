// The keys are Caddy's, and a promise: what one release stores, every later one must open.

/** A name as one part of a key. */
export function safe(name: string): string {
  const spelt: Record<string, string> = { ' ': '_', '+': '_plus_', '*': 'wildcard_', ':': '-' }
  return name
    .trim()
    .toLowerCase()
    .replace(/[ +*:]/g, (character) => spelt[character] ?? '')
    .replace(/[^\w@.-]/g, '')
    .replaceAll('..', '')
}

/** Add `.crt`, `.key` or `.json`. */
export const certificateKey = (issuer: string, name: string) =>
  `certificates/${safe(issuer)}/${safe(name)}/${safe(name)}`

/** Add `.crt` or `.key`. */
export const authorityKey = (id: string, which: 'root' | 'intermediate') => `pki/authorities/${safe(id)}/${which}`

export const accountsKey = (issuer: string) => `acme/${safe(issuer)}/users`

/** Add `.json` or `.key`. */
export function accountKey(issuer: string, email: string): string {
  const folder = safe(email) || 'default'
  return `${accountsKey(issuer)}/${folder}/${folder.split('@')[0] || folder}`
}

export const challengeKey = (issuer: string, name: string) => `acme/${safe(issuer)}/challenge_tokens/${safe(name)}.json`
