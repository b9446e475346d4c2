import { register } from '@caddis/core'
import { adminSettings } from './admin/config.js'
import { eventsApp, eventsOption } from './app/events.js'
import { httpApp } from './app/http-app.js'
import { pushDirective, pushHandler } from './app/push.js'
import { GLOBAL_OPTIONS } from './caddyfile/options.js'
import { serversHook, serversOption } from './caddyfile/servers.js'
import { httpRedirect, tlsPlaceholder } from './connections/http-redirect.js'
import { proxyProtocol } from './connections/proxy-protocol.js'

register(httpApp, eventsApp, adminSettings, proxyProtocol, httpRedirect, tlsPlaceholder, pushHandler)
register(...GLOBAL_OPTIONS, eventsOption, serversOption, serversHook, pushDirective)
