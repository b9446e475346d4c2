import { type Context, isJsonObject, type JsonObject } from '@caddis/core'
import { Runtime, type RuntimeOptions } from '@caddis/core/host'
import { provisionAdminApi, provisionAdminRoutes } from '../admin/api.js'
import type { AdminSettings } from '../admin/config.js'
import { indexIds } from '../admin/config-tree.js'
import type { Control } from '../admin/control.js'
import type { HttpApp } from '../app/http-app.js'
import type { Endpoint } from '../connections/endpoint.js'
import { formatAddress } from '../ports/address.js'

/** A whole config, ready to start. */
export interface Provisioned extends HttpApp {
  runtime: Runtime
  admin?: Endpoint
  persist: boolean
}

const NO_HTTP: HttpApp = { endpoints: [], gracePeriod: 0, shutdownDelay: 0 }

/** Provisions every app of a config and, given the server's controls, its admin API. Nothing is opened. */
export function provision(config: JsonObject, options: RuntimeOptions, control?: Control): Promise<Provisioned> {
  const runtime = new Runtime(config, options)
  return runtime.provision(async (context) => {
    indexIds(config)
    const settings = await context.loadField<AdminSettings>('caddy.admin', runtime.config, 'admin')
    const http = await provisionApps(runtime.config, context)
    const routes = await provisionAdminRoutes(context)
    const { address, persist } = settings
    if (address && http.endpoints.some((endpoint) => endpoint.address.key === address.key)) {
      throw address.error(`a site already listens on ${formatAddress(address)}`)
    }
    const admin = control && (await provisionAdminApi(context, settings, routes, control))
    return { ...http, runtime, admin, persist }
  })
}

async function provisionApps(config: JsonObject, context: Context): Promise<HttpApp> {
  const names = Object.keys(isJsonObject(config.apps) ? config.apps : {})
  if (config.storage) await context.storage()
  for (const name of names) await context.app(name)
  return names.includes('http') ? context.app<HttpApp>('http') : NO_HTTP
}

/** Checks that a config would load, short of opening its ports. It throws a `ConfigError` if not. */
export async function validateConfig(config: JsonObject, options: RuntimeOptions = {}): Promise<void> {
  await (await provision(config, options)).runtime.close()
}
