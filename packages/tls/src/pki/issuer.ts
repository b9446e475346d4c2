import { defineModule, field, type JsonObject } from '@caddis/core'
import * as v from 'valibot'
import type { Issuer } from '../certificates/issuer.js'
import { optional } from '../schema.js'
import { HOUR, MINUTE } from '../timing.js'
import { authorityOf } from './app.js'
import { createCertificate } from './x509.js'

export const internalIssuer = defineModule({
  id: 'tls.issuance.internal',
  description: 'Issues certificates from a local CA.',
  schema: v.strictObject({
    ca: optional(v.string(), 'The ID of the CA. The default is local.'),
    lifetime: optional(field.duration, 'How long a certificate lasts. The default is 12 hours.'),
    sign_with_root: optional(v.boolean(), 'Signs with the root, for clients that cannot follow a chain.'),
  }),
  fromCaddyfile(line) {
    line.upTo(0)
    const json: JsonObject = {}
    const readers: Parameters<typeof line.readBlock>[0] = {
      ca: (sub) => Object.assign(json, { ca: sub.one() }),
      lifetime: (sub) => Object.assign(json, { lifetime: sub.duration() || undefined }),
      sign_with_root: (sub) => Object.assign(json, { sign_with_root: sub.flag() }),
    }
    line.readBlock(readers, json)
    return json
  },
  async provision({ ca, lifetime: wanted, sign_with_root }, context): Promise<Issuer> {
    const authority = await authorityOf(context, ca || 'local')
    const lifetime = wanted || 12 * HOUR
    return {
      key: authority.id,
      local: true,
      prepare: () => authority.pairs(),
      async issue({ name, privateKey }) {
        const { root, intermediate } = await authority.pairs()
        const { certificate, key, chain } = sign_with_root ? root : intermediate
        if (!key) throw new Error(`the root of the CA "${authority.id}" has no key to sign with`)
        const now = context.now()
        if (Date.parse(certificate.validTo) <= now) throw new Error(`the CA "${authority.id}" has expired`)
        const validity = { from: now - Math.min(MINUTE, lifetime / 10), to: now + lifetime }
        const leaf = await createCertificate({ name }, privateKey, validity, {
          certificate: certificate.toString(),
          key,
        })
        return { chain: sign_with_root ? leaf : leaf + chain }
      },
    }
  },
})
