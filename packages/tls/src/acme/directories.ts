export const LETS_ENCRYPT = 'https://acme-v02.api.letsencrypt.org/directory'
export const LETS_ENCRYPT_STAGING = 'https://acme-staging-v02.api.letsencrypt.org/directory'
export const ZEROSSL = 'https://acme.zerossl.com/v2/DV90'
export const ZEROSSL_CREDENTIALS = 'https://api.zerossl.com/acme/eab-credentials-email'
