// For programs that are a command line around the server. Others want `startServer`.
import './modules.js'

export { defaultAdminAddress } from './admin/config.js'
export { SOURCE_FILE_HEADER } from './admin/load-routes.js'
export { validateConfig } from './lifecycle/provision.js'
export { Supervisor } from './lifecycle/supervisor.js'
export { serveAsWorker } from './workers/worker.js'
