import { type MatcherSetConfig, register } from '@caddis/core'
import type { InferInput } from 'valibot'
import { globMatcher } from './glob.js'
import { headerMatcher } from './header.js'
import { hostMatcher } from './host.js'
import { clientIpMatcher, remoteIpMatcher, staticIpSource } from './ip.js'
import { methodMatcher } from './method.js'
import { notMatcher } from './not.js'
import { pathMatcher } from './path.js'
import { protocolMatcher, tlsMatcher } from './protocol.js'
import { queryMatcher } from './query.js'
import { headerRegexpMatcher, pathRegexpMatcher, varsRegexpMatcher } from './regexp.js'
import { varsMatcher } from './vars.js'

declare module '@caddis/core' {
  interface MatcherConfigs {
    client_ip: InferInput<typeof clientIpMatcher.schema>
    glob: InferInput<typeof globMatcher.schema>
    header: InferInput<typeof headerMatcher.schema>
    header_regexp: InferInput<typeof headerRegexpMatcher.schema>
    host: InferInput<typeof hostMatcher.schema>
    method: InferInput<typeof methodMatcher.schema>
    not: MatcherSetConfig[]
    path: InferInput<typeof pathMatcher.schema>
    path_regexp: InferInput<typeof pathRegexpMatcher.schema>
    protocol: InferInput<typeof protocolMatcher.schema>
    query: InferInput<typeof queryMatcher.schema>
    remote_ip: InferInput<typeof remoteIpMatcher.schema>
    tls: InferInput<typeof tlsMatcher.schema>
    vars: InferInput<typeof varsMatcher.schema>
    vars_regexp: InferInput<typeof varsRegexpMatcher.schema>
  }
}

register(
  clientIpMatcher,
  globMatcher,
  headerMatcher,
  headerRegexpMatcher,
  hostMatcher,
  methodMatcher,
  notMatcher,
  pathMatcher,
  pathRegexpMatcher,
  protocolMatcher,
  queryMatcher,
  remoteIpMatcher,
  staticIpSource,
  tlsMatcher,
  varsMatcher,
  varsRegexpMatcher,
)
