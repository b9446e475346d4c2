import { defineModule, type Module } from '@caddis/core'
import * as v from 'valibot'
import { parseZeroSslIssuer } from './caddyfile/issuers.js'

/** A module that adapts as in Caddy, and is refused by name when the config loads. */
const refused = (id: string, what: string, hint: string, fromCaddyfile: Module['fromCaddyfile']) =>
  defineModule({
    id,
    description: `Not supported. ${hint}`,
    schema: v.looseObject({}),
    fromCaddyfile,
    provision(_config, context) {
      throw context.error(`Caddis does not support ${what}`, [], { code: 'unsupported', hint })
    },
  })

export const UNSUPPORTED_MODULES = [
  refused(
    'tls.issuance.zerossl',
    'the issuer "zerossl"',
    'ZeroSSL also speaks ACME: issuer acme https://acme.zerossl.com/v2/DV90, with an email address.',
    parseZeroSslIssuer,
  ),
  refused(
    'tls.get_certificate.tailscale',
    'certificates from "tailscale"',
    'Load the files that `tailscale cert` writes: tls <cert> <key>.',
    (line) => line.flag() && {},
  ),
]
