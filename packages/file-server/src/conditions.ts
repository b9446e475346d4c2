import type { HttpRequest } from '@caddis/core'

/** What conditions are tested against. */
export interface Validators {
  etag?: string
  modifiedSeconds?: number
}

// RFC 9110 §5.6.7: the preferred form, and the two obsolete ones.
const HTTP_DATES = [
  /^[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) GMT$/i,
  /^[a-z]{3,6}day, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) [a-z]{3}$/i,
  /^[a-z]{3} (?<month>[a-z]{3}) {1,2}(?<day>\d\d?) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/i,
]

/** An HTTP date in epoch seconds. Anything else is NaN, so every comparison with it is false. */
export function parseHttpDate(text: string | undefined): number {
  if (!text) return Number.NaN
  for (const form of HTTP_DATES) {
    const { day, month, year, time } = form.exec(text)?.groups ?? {}
    if (!year) continue
    const century = year.length > 2 ? '' : year >= '69' ? '19' : '20'
    return Date.parse(`${day} ${month} ${century}${year} ${time} GMT`) / 1000
  }
  return Number.NaN
}

/** The entity tags of a list, up to the first thing that is not one. */
function tagsOf(list: string): string[] {
  return [...list.matchAll(/[\t ,]*(\*|(?:W\/)?"[!#-~\x80-\uffff]*")/gy)].map(([, tag]) => tag as string)
}

const opaque = (tag?: string) => tag?.replace(/^W\//, '')
const isStrongMatch = (tag: string | undefined, etag?: string) => tag === etag && tag?.[0] === '"'

/** RFC 9110 §13.2.2: the status that a request's conditions call for, or undefined when the file is to be sent. */
export function checkConditions({ headers, method }: HttpRequest, validators: Validators): 304 | 412 | undefined {
  const { etag, modifiedSeconds = Number.NaN } = validators
  const ifMatch = headers.get('if-match')
  if (ifMatch) {
    if (!tagsOf(ifMatch).some((tag) => tag === '*' || isStrongMatch(tag, etag))) return 412
  } else if (modifiedSeconds > parseHttpDate(headers.get('if-unmodified-since'))) return 412
  const reads = method === 'GET' || method === 'HEAD'
  const ifNoneMatch = headers.get('if-none-match')
  if (ifNoneMatch) {
    if (!tagsOf(ifNoneMatch).some((tag) => tag === '*' || opaque(tag) === opaque(etag))) return undefined
    return reads ? 304 : 412
  }
  return reads && modifiedSeconds <= parseHttpDate(headers.get('if-modified-since')) ? 304 : undefined
}

/** The `Range` header, unless `If-Range` says that the client's part is of another version. */
export function wantedRange({ headers }: HttpRequest, { etag, modifiedSeconds }: Validators): string | undefined {
  const range = headers.get('range')
  const ifRange = range && headers.get('if-range')
  if (!ifRange) return range
  return isStrongMatch(tagsOf(ifRange)[0], etag) || parseHttpDate(ifRange) === modifiedSeconds ? range : undefined
}
