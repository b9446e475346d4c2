import { defineModule } from '@caddis/core'
import * as v from 'valibot'
import { expandAddress } from '../app/plan.js'
import { described } from '../described.js'
import { type ListenAddress, listenAddresses } from '../ports/address.js'

/** Where the admin API listens when the config does not say. */
export const defaultAdminAddress = () => process.env.CADDY_ADMIN || 'localhost:2019'

/** The `admin` field, provisioned. */
export interface AdminSettings {
  /** Absent when the API is off. */
  address?: ListenAddress
  origins?: string[]
  enforceOrigin: boolean
  persist: boolean
}

const unsupported = (what: string) =>
  described(
    v.pipe(
      v.unknown(),
      v.check(() => false, `Caddis does not support ${what}`),
    ),
    'Not supported.',
  )

export const adminSettings = defineModule({
  id: 'caddy.admin',
  description: "The config's `admin` field: where the admin API listens, and who may call it.",
  schema: v.strictObject({
    disabled: described(v.boolean(), 'Turns the API off. The config can then change only by a signal or `--watch`.'),
    listen: described(v.string(), 'The address (`$CADDY_ADMIN`, or localhost:2019).'),
    enforce_origin: described(v.boolean(), 'Requires an allowed `Origin` header on every request.'),
    origins: described(v.array(v.string()), 'The allowed values of `Host` and `Origin` (those of the address).'),
    config: described(
      v.strictObject({
        persist: described(v.boolean(), 'Saves each config for `--resume` (true).'),
        load: unsupported('config loaders'),
        load_delay: unsupported('config loaders'),
      }),
      'How the config is kept.',
    ),
    identity: unsupported('remote administration'),
    remote: unsupported('remote administration'),
  }),
  provision({ disabled, listen, origins, enforce_origin = false, config }, context): AdminSettings {
    const settings = { origins, enforceOrigin: enforce_origin, persist: config?.persist ?? true }
    if (disabled) return settings
    const error = (reason: string, hint?: string) =>
      context.error(`admin API: ${reason}`, ['listen'], {
        code: 'listen',
        hint: `${hint ?? ''}\nThe global option "admin <address>" moves the API, and "admin off" turns it off.`.trim(),
      })
    const text = expandAddress(listen || defaultAdminAddress(), context, error)
    const [address, second] = listenAddresses(text, 'admin', error)
    if (second) throw error('it listens on one port, not a range')
    return { ...settings, address }
  },
})
