import { registry } from '@caddis/core'
import { missingModule } from '@caddis/core/host'
import type { Inspector } from '@caddis/inspect'

const ID = 'caddis.inspect'

/** It comes through the registry, so that a build without it stays small. */
export const findInspector = (): Inspector | undefined =>
  registry.get<{ id: string; provision(): Inspector }>(ID)?.provision()

export function requireInspector(): Inspector {
  const inspector = findInspector()
  if (!inspector) throw missingModule(registry, ID, 'module')
  return inspector
}
