import { ConfigError, type ConfigErrorDetails, didYouMean } from './config-error.js'
import type { Registry } from './registry.js'

/** Which package registers which standard IDs. The first match counts. */
const PACKAGES: [name: string, ids: RegExp][] = [
  ['caddyfile', /^caddy\.adapters\.caddyfile$/],
  ['handle', /^http\.handlers\.(subroute|invoke)$|^caddyfile\.directives\.(handle(_path|_errors)?|route|invoke)$/],
  ['respond', /^http\.handlers\.(static_response|error)$|^caddyfile\.directives\.(respond|redir|error|abort)$/],
  ['rewrite', /^(http\.handlers|caddyfile\.directives)\.(rewrite|request_body)$|^caddyfile\.directives\.(uri|method)$/],
  ['headers', /^http\.handlers\.headers$|^caddyfile\.directives\.(request_)?header$/],
  ['vars', /^(http\.handlers|caddyfile\.directives)\.(vars|map)$|^caddyfile\.directives\.(root|fs)$/],
  ['file-server', /^http\.(handlers\.file_server|matchers\.file)$|^caddyfile\.directives\.(file_server|try_files)$/],
  ['encode', /^(http\.handlers|caddyfile\.directives)\.encode$|^http\.encoders\.(gzip|zstd|br)$/],
  ['templates', /^(http\.handlers|caddyfile\.directives)\.(templates|markdown)$/],
  ['fastcgi', /^http\.reverse_proxy\.transport\.fastcgi$|^caddyfile\.directives\.php_fastcgi$/],
  ['reverse-proxy', /^(http\.handlers|caddyfile\.directives)\.reverse_proxy$|^caddyfile\.directives\.forward_auth$/],
  ['handle-response', /^(http\.handlers|caddyfile\.directives)\.(intercept|copy_response(_headers)?)$/],
  ['handle-response', /^http\.reverse_proxy\.handle_response$/],
  ['auth', /^http\.handlers\.authentication$|^caddyfile\.directives\.basic_?auth$/],
  ['rate-limit', /^(http\.handlers|caddyfile\.directives)\.rate_limit$/],
  ['logging', /^caddy\.logging$|^http\.(server\.logs|handlers\.log_append)$|^caddyfile\.options\.(log|debug)$/],
  ['logging', /^caddyfile\.directives\.(log(_append|_skip|_name)?|skip_log)$/],
  ['metrics', /^(http\.handlers|http\.server|caddyfile\.directives|caddyfile\.options)\.metrics$/],
  ['redis', /^caddy\.storage\.redis$/],
  ['tls', /^(tls|pki)$|^caddy\.storage\.file_system$|^caddyfile\.directives\.tls$/],
  ['tls', /^caddyfile\.options\.(auto_https|email|local_certs|skip_install_trust|pki|storage|acme_\w+|on_demand_tls)$/],
  ['server', /^(http|events)$|^caddyfile\.options\.(admin|events|servers|grace_period|shutdown_delay|persist_config)$/],
  ['inspect', /^caddis\.inspect$/],
  ['matcher-cron', /^http\.matchers\.cron$/],
  ['matcher-expression', /^http\.matchers\.expression$/],
  [
    'matchers',
    /^http\.matchers\.((path|header|vars)(_regexp)?|host|method|query|protocol|(remote|client)_ip|not|glob)$/,
  ],
  ['matchers', /^http\.(ip_sources\.static|matchers\.tls)$/],
]

/** Parts of Caddy that Caddis does not have. */
const UNSUPPORTED = [
  /^(http\.handlers|caddyfile\.directives)\.(acme_server|tracing)$/,
  /^caddyfile\.options\.(filesystem|ech)$/,
  /^tls\.(issuance\.zerossl|get_certificate\.tailscale|stek\.distributed)$/,
  /^caddy\.(logging\.encoders\.journald$|config_loaders\.)/,
]

/** The package that registers a standard ID. */
export function packageOf(id: string): string | undefined {
  const name = PACKAGES.find(([, ids]) => ids.test(id))?.[0]
  return name && `@caddis/${name}`
}

/** The error for an ID that the registry lacks. It names the package to install, or a module spelt nearly so. */
export function missingModule(
  registry: Registry,
  id: string,
  what: string,
  place: ConfigErrorDetails = {},
): ConfigError {
  const dot = id.lastIndexOf('.')
  const name = id.slice(dot + 1)
  const owner = packageOf(id)
  if (owner) {
    const hint = `Install ${owner} and import it: import '${owner}'`
    return new ConfigError(`the ${what} "${name}" (${id}) is not registered`, { ...place, code: 'not-installed', hint })
  }
  if (UNSUPPORTED.some((ids) => ids.test(id))) {
    const hint = 'Remove it. docs/caddy-compatibility.md lists what Caddis leaves out.'
    return new ConfigError(`Caddis does not support the ${what} "${name}"`, { ...place, code: 'unsupported', hint })
  }
  const names = registry.list(id.slice(0, Math.max(0, dot))).map((module) => module.id.slice(dot + 1))
  const hint = place.hint ?? didYouMean(name, names) ?? `If a plugin provides ${id}, import it or add it with tsbuild.`
  return new ConfigError(`unknown ${what} "${name}"`, { code: 'unknown-module', ...place, hint })
}
