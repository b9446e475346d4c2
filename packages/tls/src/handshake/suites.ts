/** Caddy's names for protocol versions, and Node's. */
export const PROTOCOLS = { 'tls1.2': 'TLSv1.2', 'tls1.3': 'TLSv1.3' } as const

/** Caddy's names for curves, and OpenSSL's. */
export const CURVES = {
  x25519mlkem768: 'X25519MLKEM768',
  x25519: 'X25519',
  secp256r1: 'prime256v1',
  secp384r1: 'secp384r1',
  secp521r1: 'secp521r1',
} as const

/** The IANA names of cipher suites, and OpenSSL's. As in Caddy, those of TLS 1.3 may be named but are always on. */
export const CIPHER_SUITES = {
  TLS_AES_128_GCM_SHA256: '',
  TLS_CHACHA20_POLY1305_SHA256: '',
  TLS_AES_256_GCM_SHA384: '',
  TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256: 'ECDHE-ECDSA-AES128-GCM-SHA256',
  TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256: 'ECDHE-RSA-AES128-GCM-SHA256',
  TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384: 'ECDHE-ECDSA-AES256-GCM-SHA384',
  TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384: 'ECDHE-RSA-AES256-GCM-SHA384',
  TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256: 'ECDHE-ECDSA-CHACHA20-POLY1305',
  TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256: 'ECDHE-RSA-CHACHA20-POLY1305',
  TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA: 'ECDHE-ECDSA-AES128-SHA',
  TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA: 'ECDHE-RSA-AES128-SHA',
  TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA: 'ECDHE-ECDSA-AES256-SHA',
  TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA: 'ECDHE-RSA-AES256-SHA',
} as const

export const CLIENT_AUTH_MODES = ['request', 'require', 'verify_if_given', 'require_and_verify'] as const

export const namesOf = <Table extends object>(table: Table) => Object.keys(table) as (keyof Table & string)[]

/** OpenSSL's cipher list for these suites. The default is every one with authenticated encryption. */
export function cipherList(suites: readonly (keyof typeof CIPHER_SUITES)[] = []): string {
  const chosen = suites.length > 0 ? suites : namesOf(CIPHER_SUITES).filter((name) => !name.includes('_CBC_'))
  const always = namesOf(CIPHER_SUITES).filter((name) => CIPHER_SUITES[name] === '')
  return [...always, ...chosen.map((name) => CIPHER_SUITES[name]).filter(Boolean)].join(':')
}
