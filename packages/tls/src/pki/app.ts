import { type Context, defineModule, messageOf } from '@caddis/core'
import * as v from 'valibot'
import type { PkiApp } from '../api.js'
import { optional } from '../schema.js'
import { atMost, every, MINUTE } from '../timing.js'
import { Authority, AuthorityConfig } from './authority.js'

interface Pki extends PkiApp {
  authorities: ReadonlyMap<string, Authority>
}

/** The authority of that ID. It throws when the config has none. */
export async function authorityOf(context: Context, id: string): Promise<Authority> {
  const authority = (await context.app<Pki>('pki')).authorities.get(id)
  if (authority) return authority
  throw context.error(`there is no CA "${id}"`, [], { hint: `Define it in the global options: pki { ca ${id} }` })
}

export const pkiApp = defineModule({
  id: 'pki',
  description: 'Local certificate authorities.',
  schema: v.strictObject({
    certificate_authorities: optional(
      v.record(v.string(), AuthorityConfig),
      'The authorities by ID. The one named local always exists.',
    ),
  }),
  async provision({ certificate_authorities }, context): Promise<Pki> {
    const authorities = new Map<string, Authority>()
    for (const [id, config] of Object.entries({ local: {}, ...certificate_authorities })) {
      authorities.set(id, await Authority.provision(id, config, context))
    }
    const stopped = new AbortController()
    context.onRetire(() => stopped.abort())
    context.onStart(async () => {
      if (context.cluster?.role === 'worker') return
      for (const authority of authorities.values()) {
        const { id, config } = authority
        const refresh = () =>
          authority
            .pairs()
            .catch((error) => context.logger.error('cannot use a CA', { ca: id, error: messageOf(error) }))
        every(config.maintenance_interval || 10 * MINUTE, stopped.signal, () => authority.inUse && refresh())
        // Whoever describes a CA expects to find its files. Others appear once something needs them.
        if (id !== 'local' || Object.keys(config).some((key) => key !== 'install_trust'))
          await atMost(15_000, refresh())
      }
    })
    return { authorities, describe: async (id) => authorities.get(id)?.describe() }
  },
})
