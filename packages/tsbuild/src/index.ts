export { type BuildOptions, type BuildResult, build } from './build.js'
export { BuildError } from './build-error.js'
export { main } from './main.js'
