import '@caddis/vars'
import { register } from '@caddis/core'
import { logAppend } from './access/append.js'
import { serverLogs } from './access/observer.js'
import { LOG_SYNTAX } from './caddyfile/directives.js'
import { loggingHook } from './caddyfile/hook.js'
import { FIELD_FILTERS } from './encoders/filters.js'
import { LINE_ENCODERS } from './encoders/lines.js'
import { PAIR_FILTERS } from './encoders/pair-filters.js'
import { WRAPPING_ENCODERS } from './encoders/wrappers.js'
import { mockCore } from './log.js'
import { logging } from './sink.js'
import { fileWriter } from './writers/file.js'
import { netWriter } from './writers/net.js'
import { STANDARD_WRITERS } from './writers/standard.js'

export type { LogAppendConfig } from './access/append.js'
export type { LogDestination, LogEncoder, LogEntry, LogFilter, LogWriter } from './contracts.js'

register(logging, serverLogs, logAppend, mockCore, loggingHook, ...LOG_SYNTAX)
register(fileWriter, netWriter, ...STANDARD_WRITERS)
register(...LINE_ENCODERS, ...WRAPPING_ENCODERS, ...FIELD_FILTERS, ...PAIR_FILTERS)
