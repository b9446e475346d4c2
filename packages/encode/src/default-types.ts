const SUBTYPES = {
  application: `atom+xml eot font geo+json graphql+json graphql-response+json javascript json ld+json manifest+json
    opentype otf rss+xml truetype ttf vnd.api+json vnd.ms-fontobject wasm x-httpd-cgi x-javascript x-opentype x-otf
    x-perl x-protobuf x-ttf xhtml+xml xml`,
  font: 'otf ttf',
  image: 'svg+xml vnd.microsoft.icon x-icon',
  multipart: 'bag mixed',
  text: '',
}

const PREFIXES = Object.entries(SUBTYPES).flatMap(([type, list]) => list.split(/\s+/).map((sub) => `${type}/${sub}`))
const COMPRESSIBLE = new RegExp(`^(?:${PREFIXES.join('|').replace(/[.+]/g, '\\$&')})`)

/** Whether Caddy compresses this `Content-Type` when the config has no `match`. */
export function isCompressible(contentType: string): boolean {
  return COMPRESSIBLE.test(contentType)
}
