export { type TempFolder, tempFolder } from './folder.js'
export { findTool, type Running, run, runCaddis, startProcess, until } from './processes.js'
export { type Answer, ask, routesOf, serve } from './sites.js'
export { freePort, type Listening, listen, rawRequest } from './sockets.js'
