import './modules.js'

export type { AdminRoute } from './admin/api.js'
export type { PushConfig } from './app/push.js'
export type { ListenerWrapper } from './connections/endpoint.js'
export type { ServerOptions } from './lifecycle/supervisor.js'
export { type Server, startServer } from './start-server.js'
