/** The certificates of a PEM text, each as PEM text. */
export function certificatesIn(text: string): string[] {
  return [...text.matchAll(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g)].map(([block]) => `${block}\n`)
}

/** The first private key of a PEM text. */
export function privateKeyIn(text: string): string | undefined {
  return /-----BEGIN ((?:[A-Z0-9]+ )?PRIVATE KEY)-----[\s\S]*?-----END \1-----/.exec(text)?.[0]
}

/** One PEM certificate as base64 DER. */
export const base64Of = (pem: string) => pem.replace(/-----[^-]+-----|\s/g, '')

/** Base64 DER as a PEM certificate. */
export function pemOf(base64: string): string {
  return `-----BEGIN CERTIFICATE-----\n${base64.replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`
}
