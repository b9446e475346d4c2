import './modules.js'

export * from '@caddis/caddyfile'
export * from '@caddis/core'
export { type Server, type ServerOptions, startServer } from '@caddis/server'
