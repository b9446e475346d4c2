import type { Line, Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { RESPONSE_HANDLERS } from '../response-handling.js'
import type { Readers } from './readers.js'

/** These lines belong to `@caddis/handle-response`, which reads them once the rest of the block has been read. */
export const RESPONSE_READERS: Readers = { handle_response() {}, replace_status() {} }

/** The `handle_response` list of a block, if it has one. */
export function readResponseHandlers(line: Line, scope: Scope): JsonObject[] {
  const first = line.block.find(({ name }) => name[0] === '@' || Object.hasOwn(RESPONSE_READERS, name))
  if (!first) return []
  const module = scope.registry.get(RESPONSE_HANDLERS)
  if (module?.fromCaddyfile) return module.fromCaddyfile(line, scope) as JsonObject[]
  throw first.error(`${first.name} needs the module ${RESPONSE_HANDLERS}, which is not registered`, {
    code: 'not-installed',
    hint: "Install @caddis/handle-response and import it: import '@caddis/handle-response'",
  })
}
