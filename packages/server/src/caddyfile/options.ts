import { defineGlobalOption } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { defaultAdminAddress } from '../admin/config.js'

const admin = defineGlobalOption<JsonObject>({
  name: 'admin',
  parse(line) {
    const [listen = defaultAdminAddress()] = line.arity(0, 1)
    if (listen === 'off') {
      if (line.block.length > 0) throw line.error('admin off takes no options')
      return line.mark({ disabled: true })
    }
    const json: JsonObject = line.mark({ listen })
    line.readBlock(
      {
        enforce_origin: (sub) => (json.enforce_origin = sub.flag()),
        origins: (sub) => (json.origins = sub.args.length > 0 ? sub.args : undefined),
      },
      json,
    )
    return json
  },
  apply(json, { config }) {
    config.admin = Object.assign(json, config.admin)
  },
})

const persistConfig = defineGlobalOption({
  name: 'persist_config',
  parse: (line) => line.choice(['off']),
  apply(_off, { config }) {
    config.admin = Object.assign(config.admin ?? {}, { config: { persist: false } })
  },
})

const appDuration = (name: string) =>
  defineGlobalOption<number>({
    name,
    parse: (line) => line.upTo(1).duration(),
    apply(duration, { http }) {
      if (duration !== 0) http[name] = duration
    },
  })

export const GLOBAL_OPTIONS = [admin, persistConfig, appDuration('grace_period'), appDuration('shutdown_delay')]
