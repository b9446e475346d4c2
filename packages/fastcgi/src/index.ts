// What `php_fastcgi` expands to.
import '@caddis/file-server'
import '@caddis/handle'
import '@caddis/matchers'
import '@caddis/respond'
import '@caddis/rewrite'
import { register } from '@caddis/core'
import { phpFastcgiDirective } from './caddyfile.js'
import { fastcgiTransport } from './transport.js'

export type { FastcgiTransportConfig } from './transport.js'

register(fastcgiTransport, phpFastcgiDirective)
