import { type Context, compileIpRanges, compileRegexp, defineModule, PRIVATE_RANGES } from '@caddis/core'
import * as v from 'valibot'
import { coveringNames, normalizeName } from '../names.js'
import { optional, required, texts } from '../schema.js'

/** What a `tls.handshake_match.*` module provisions. */
export type HandshakeMatcher = (handshake: { serverName: string; remoteIp: string; localIp: string }) => boolean

function rangesTest(ranges: readonly string[] | undefined, context: Context, ifNone: boolean): (ip: string) => boolean {
  if (!ranges?.length) return () => ifNone
  return compileIpRanges(ranges.flatMap((each) => (each === 'private_ranges' ? PRIVATE_RANGES : context.expand(each))))
}

export const HANDSHAKE_MATCHERS = [
  defineModule({
    id: 'tls.handshake_match.sni',
    description: 'Matches the server name that the client asks for. Wildcards are allowed.',
    schema: texts,
    provision(written, context): HandshakeMatcher {
      const names = new Set(written.map((name) => normalizeName(context.expand(name))))
      if (![...names].some((name) => name.includes('*'))) return ({ serverName }) => names.has(serverName)
      return ({ serverName }) => coveringNames(serverName).some((name) => names.has(name))
    },
  }),
  defineModule({
    id: 'tls.handshake_match.sni_regexp',
    description: 'Matches the server name against a regular expression.',
    schema: v.strictObject({
      name: optional(v.string(), 'A label for the expression.'),
      pattern: required(v.string(), "The expression, in Go's syntax."),
    }),
    async provision({ pattern }): Promise<HandshakeMatcher> {
      const regexp = await compileRegexp(pattern)
      return ({ serverName }) => regexp.test(serverName)
    },
  }),
  defineModule({
    id: 'tls.handshake_match.remote_ip',
    description: "Matches the client's address.",
    schema: v.strictObject({
      ranges: optional(texts, 'Addresses and CIDR ranges that match.'),
      not_ranges: optional(texts, 'Addresses and CIDR ranges that do not.'),
    }),
    provision({ ranges, not_ranges }, context): HandshakeMatcher {
      const [included, excluded] = [rangesTest(ranges, context, true), rangesTest(not_ranges, context, false)]
      return ({ remoteIp }) => included(remoteIp) && !excluded(remoteIp)
    },
  }),
  defineModule({
    id: 'tls.handshake_match.local_ip',
    description: 'Matches the address that the client connected to.',
    schema: v.strictObject({ ranges: optional(texts, 'Addresses and CIDR ranges that match.') }),
    provision({ ranges }, context): HandshakeMatcher {
      const included = rangesTest(ranges, context, true)
      return ({ localIp }) => included(localIp)
    },
  }),
]
