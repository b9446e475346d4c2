import { createRegistry } from '@caddis/core'
import { missingModule } from '@caddis/core/host'

/** The standard package that registers an ID, or undefined for a plugin's. */
export function originOf(id: string): string | undefined {
  return /@caddis\/([\w-]+)/.exec(missingModule(createRegistry(), id, 'module').hint ?? '')?.[1]
}
