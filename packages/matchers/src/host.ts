import { domainToASCII } from 'node:url'
import { defineModule, type Exchange, type Matcher } from '@caddis/core'
import * as v from 'valibot'
import { appendArguments } from './caddyfile.js'
import { PLAIN_STARS } from './stars.js'

// Every host matcher that a request meets asks for the same text.
let lastHost = ''
let lastSubject = ''

function subject({ request }: Exchange): string {
  if (request.host !== lastHost) {
    lastSubject = request.hostname.replace(/^\[|\]$/g, '').toLowerCase()
    lastHost = request.host
  }
  return lastSubject
}

const toAscii = (host: string) =>
  host.replace(/[^.]+/g, (label) => (/[^\0-~]/.test(label) && domainToASCII(label)) || label)

/** A `*` stands for one whole label. */
function labelsMatch(pattern: readonly string[], host: string): boolean {
  const labels = host.split('.')
  return labels.length === pattern.length && pattern.every((label, i) => label === '*' || label === labels[i])
}

/** Matches the request's host. */
export const hostMatcher = defineModule({
  id: 'http.matchers.host',
  description: 'Matches the host, in any case and without its port. A * stands for one label.',
  schema: v.pipe(v.array(v.string()), v.description('Hosts, of which one must match.')),
  fromCaddyfile: appendArguments,
  provision(hosts, context): Matcher {
    const seen = new Set<string>()
    const exact = new Set<string>()
    const suffixes: string[] = []
    const others: ((host: string, exchange: Exchange) => boolean)[] = []
    for (const [index, written] of hosts.entries()) {
      const ascii = toAscii(written)
      const name = ascii.toLowerCase()
      if (seen.has(name)) throw context.error(`the host "${written}" is listed twice`, [index])
      seen.add(name)
      const text = context.text(ascii, PLAIN_STARS)
      if (text.constant === undefined) {
        others.push((host, exchange) => labelsMatch(text(exchange).toLowerCase().split('.'), host))
      } else if (name.includes('*')) {
        const labels = name.split('.')
        suffixes.push(name.slice(name.lastIndexOf('*') + 1))
        others.push((host) => labelsMatch(labels, host))
      } else exact.add(name)
    }
    const matcher: Matcher = (exchange) => {
      const host = subject(exchange)
      return exact.has(host) || others.some((test) => test(host, exchange))
    }
    matcher.explain = (exchange) => `the host is ${subject(exchange) || 'empty'}`
    if (others.length === suffixes.length) matcher.keys = { subject, exact: [...exact], suffixes }
    return matcher
  },
})
