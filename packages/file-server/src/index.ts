import '@caddis/rewrite'
import { register } from '@caddis/core'
import { fileServerDirective, tryFilesDirective } from './caddyfile.js'
import type { FileMatcherConfig, FileServerConfig } from './config.js'
import { fileServer } from './handler.js'
import { fileMatcher } from './matcher.js'
import { precompressedFormats } from './precompressed.js'

export type { Precompressed } from './precompressed.js'
export { compileRoot, type Root } from './root.js'
export type { FileMatcherConfig, FileServerConfig }

declare module '@caddis/core' {
  interface HandlerConfigs {
    file_server: FileServerConfig
  }
  interface MatcherConfigs {
    file: FileMatcherConfig
  }
}

register(fileServer, fileMatcher, fileServerDirective, tryFilesDirective, ...precompressedFormats)
