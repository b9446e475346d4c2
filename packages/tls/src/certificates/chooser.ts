import { type Awaitable, type Context, messageOf } from '@caddis/core'
import { type ClientHello, supports } from '../handshake/client-hello.js'
import { coveringNames, isHost, normalizeName } from '../names.js'
import type { Certificate } from './certificate.js'
import type { Shelf, Supplier } from './managed.js'
import type { Permission } from './on-demand.js'
import type { Policies, Policy } from './policies.js'

/** What a connection policy says about the choice of a certificate. */
export interface Preferences {
  defaultName?: string
  fallbackName?: string
  selects?: (certificate: Certificate) => boolean
}

export interface ChooserOptions {
  context: Context
  policies: Policies
  loaded: readonly Certificate[]
  shelf: Shelf
  supplier: Supplier
  permission?: Permission
}

/** How long a refusal to renew an on-demand certificate stands before the question is asked again. */
const REFUSAL_STANDS_MS = 60_000

/** Picks the certificate for a handshake, and gets it first if need be. */
export class Chooser {
  readonly #options: ChooserOptions
  readonly #loadedByName = new Map<string, Certificate[]>()
  readonly #demands = new Map<string, Promise<void>>()

  constructor(options: ChooserOptions) {
    this.#options = options
    for (const certificate of options.loaded) {
      for (const name of certificate.names) {
        this.#loadedByName.set(name, [...(this.#loadedByName.get(name) ?? []), certificate])
      }
    }
  }

  hasLoaded(name: string): boolean {
    return coveringNames(normalizeName(name)).some((each) => this.#loadedByName.has(each))
  }

  choose(hello: ClientHello, localIp: string, preferences: Preferences): Awaitable<Certificate | undefined> {
    const { shelf, policies, supplier, context, loaded } = this.#options
    const { defaultName, fallbackName, selects } = preferences
    const name = hello.serverName || defaultName || localIp
    const names = hello.serverName ? coveringNames(name) : [localIp, ...coveringNames(name)]
    const find = (among: readonly string[]) => this.#find(among, hello, selects)

    // A selection is the site's own choice, so it holds whatever names the certificate has.
    const found = find(names) ?? (selects && this.#best(loaded.filter(selects), hello))
    const managed = names.find((each) => shelf.names.has(each) || shelf.held.has(each))
    if (found && (context.now() < found.notAfter || !managed)) return found
    if (managed) return this.#renew(managed).then(() => find(names))
    const policy = policies.for(name)
    if (policy.lazy && isHost(name)) {
      return this.#onDemand(name, policy, hello, localIp).then((got) => got ?? find(names))
    }
    if (!fallbackName) return undefined
    const fallback = () => find(coveringNames(fallbackName))
    return fallback() ?? (shelf.names.has(fallbackName) ? supplier.refresh(fallbackName).then(fallback) : undefined)
  }

  #find(names: readonly string[], hello: ClientHello, selects: Preferences['selects']): Certificate | undefined {
    const { shelf, context } = this.#options
    for (const name of names) {
      const held = shelf.held.get(name)
      if (held && held.renewAt <= context.now()) void this.#renew(name)
      const loaded = this.#loadedByName.get(name) ?? []
      const candidates = held ? [held.certificate, ...loaded] : loaded
      const best = this.#best(selects ? candidates.filter(selects) : candidates, hello)
      if (best) return best
    }
    return undefined
  }

  #best(candidates: readonly Certificate[], hello: ClientHello): Certificate | undefined {
    if (candidates.length < 2) return candidates[0]
    const now = this.#options.context.now()
    const usable = candidates.filter(({ leaf }) => supports(hello, leaf.publicKey.asymmetricKeyType))
    return usable.find(({ notBefore, notAfter }) => notBefore <= now && now < notAfter) ?? usable[0] ?? candidates[0]
  }

  async #onDemand(name: string, policy: Policy, hello: ClientHello, localIp: string): Promise<Certificate | undefined> {
    if (policy.getters.length > 0 && !(await this.#isAllowed(name))) return undefined
    for (const get of policy.getters) {
      const certificate = await get(hello, localIp)
      if (certificate) return certificate
    }
    if (!policy.open || this.#options.permission) await this.#renew(name)
    return undefined
  }

  /** Handshakes for one name share one question and one order. */
  #renew(name: string): Promise<void> {
    const { shelf, supplier, context } = this.#options
    if (shelf.names.has(name)) return supplier.refresh(name)
    let demand = this.#demands.get(name)
    if (!demand) {
      demand = this.#isAllowed(name)
        .then(async (allowed) => {
          if (allowed) await supplier.refresh(name)
          const held = shelf.held.get(name)
          if (held) held.renewAt = Math.max(held.renewAt, context.now() + (allowed ? 1000 : REFUSAL_STANDS_MS))
        })
        .finally(() => this.#demands.delete(name))
      this.#demands.set(name, demand)
    }
    return demand
  }

  async #isAllowed(name: string): Promise<boolean> {
    const { permission, context } = this.#options
    try {
      const allowed = !permission || (await permission(name))
      if (!allowed) context.logger.debug('no permission for a certificate', { identifier: name })
      return allowed
    } catch (error) {
      context.logger.error('could not ask for permission', { identifier: name, error: messageOf(error) })
      return false
    }
  }
}
