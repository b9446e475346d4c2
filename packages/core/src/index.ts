// What programs and modules use. What only servers, adapters and tools need is in `@caddis/core/host`.
export type { Cluster } from './config/cluster.js'
export { ConfigError, type ConfigErrorDetails, didYouMean, messageOf } from './config/config-error.js'
export type { Context } from './config/context.js'
export { field } from './config/fields.js'
export { isJsonObject, type JsonObject } from './config/json.js'
export type { LogFields, Logger, LogLevel, LogSink, LogTarget } from './config/logger.js'
export type { JsonPath, Position } from './config/position.js'
export {
  createRegistry,
  defineModule,
  type Module,
  type ModuleSyntax,
  type Registered,
  type Registry,
  register,
  registry,
} from './config/registry.js'
export type { LoadOptions } from './config/runtime.js'
export { type Adapted, adapt, type Source, type Warning } from './config/source.js'
export type { Storage, StorageInfo } from './config/storage.js'
export type { PretendedResponse, Traced, Tracer } from './config/tracer.js'
export type {
  Config,
  HandlerConfig,
  HandlerConfigs,
  MatcherConfigs,
  MatcherSetConfig,
  RouteConfig,
  ServerConfig,
} from './config/types.js'
export { bridge } from './edge/bridge.js'
export type { FetchOptions } from './edge/fetch.js'
export { fromMiddleware } from './edge/from-middleware.js'
export type { HostError } from './edge/host-error.js'
export type { IpSource } from './http/client-ip.js'
export {
  ABORT,
  type Awaitable,
  andThen,
  discard,
  type Handle,
  type Handler,
  isStream,
  type Matcher,
  type MatcherKeys,
  type Reply,
  UNHANDLED,
} from './http/contracts.js'
export type { Connection, Exchange, Outcome, TlsInfo } from './http/exchange.js'
export { canonicalHeaderName, HeaderMap } from './http/header-map.js'
export { HttpError, statusText } from './http/http-error.js'
export type { ServerObserver } from './http/http-server.js'
export { HttpRequest, type RequestLine } from './http/request.js'
export { RequestBody } from './http/request-body.js'
export {
  compileResponseMatcher,
  headerValueMatches,
  ResponseMatch,
  type ResponseMatcher,
  statusMatches,
} from './http/response-matcher.js'
export { sniffContentType } from './http/sniff.js'
export { placeholderText, type Text, type TextOptions } from './placeholders/text.js'
export type { ExplainOptions, Explanation } from './site/explain.js'
export { createSite, type Site } from './site/site.js'
export { formatDuration, parseDuration } from './values/duration.js'
export { compileIpRanges, maskIp, normalizeIp, PRIVATE_RANGES } from './values/ip.js'
export { type NetworkAddress, parseNetworkAddress, splitNetworkAddress } from './values/network-address.js'
export { compileRegexp, loadRegexpCompiler, type Regexp, type RegexpMatch } from './values/regexp.js'
export {
  cleanPath,
  escapePath,
  escapeQuery,
  joinHostPort,
  parseQuery,
  splitHostPort,
  unescapePath,
} from './values/url.js'
