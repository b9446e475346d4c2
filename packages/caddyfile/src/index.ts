import { register } from '@caddis/core'
import type { ConfigAdapter } from '@caddis/core/host'
import { adaptCaddyfile } from './adapter/adapt.js'
import { orderOption } from './adapter/global-options.js'
import { LISTENER_SYNTAX } from './adapter/listeners.js'

export type { Scope } from './adapter/scope.js'
export { stableSort } from './adapter/stable-sort.js'
export {
  type AdapterHook,
  type Directive,
  type DirectiveOrder,
  type Draft,
  type DraftServer,
  defineAdapterHook,
  defineDirective,
  defineGlobalOption,
  type GlobalOption,
  type RouteJson,
  type SiteAddress,
  type SiteBlock,
} from './extensions.js'
export { formatCaddyfile } from './format.js'
export { parseResponseMatcher, type ResponseMatchJson } from './response-matcher.js'
export type { Token } from './syntax/lexer.js'
export type { Line, LineErrorDetails } from './syntax/line.js'

const adapter: ConfigAdapter = { id: 'caddy.adapters.caddyfile', adapt: adaptCaddyfile }

register(adapter, orderOption, ...LISTENER_SYNTAX)
