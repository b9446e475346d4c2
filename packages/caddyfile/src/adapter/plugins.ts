/** Well-known plugins for Caddy: their directives and global options, and what comes nearest without them. */
const PLUGINS: [plugin: string, names: string, instead?: string][] = [
  ['caddyserver/cache-handler', 'cache'],
  ['caddyserver/replace-response', 'replace', 'The templates directive can change a body.'],
  ['caddyserver/forwardproxy', 'forward_proxy'],
  ['mholt/caddy-webdav', 'webdav'],
  ['mholt/caddy-l4', 'layer4'],
  ['mholt/caddy-dynamicdns', 'dynamic_dns'],
  ['greenpau/caddy-security', 'security authenticate authorize', 'forward_auth can ask a login service.'],
  ['ggicci/caddy-jwt', 'jwtauth', 'forward_auth can ask a service that checks the token.'],
  ['corazawaf/coraza-caddy', 'coraza_waf'],
  ['hslatman/caddy-crowdsec-bouncer', 'crowdsec appsec'],
  ['dunglas/frankenphp', 'frankenphp php_server php', 'php_fastcgi with file_server runs PHP through php-fpm.'],
  ['dunglas/mercure', 'mercure'],
  ['dunglas/vulcain', 'vulcain'],
  ['aksdb/caddy-cgi', 'cgi'],
  ['abiosoft/caddy-exec', 'exec'],
  ['tailscale/caddy-tailscale', 'tailscale tailscale_auth'],
  ['lindenlab/caddy-s3-proxy', 's3proxy'],
]

/** What to do about a name that a well-known plugin for Caddy defines. */
export function pluginAdvice(name: string): string | undefined {
  const [plugin, , instead] = PLUGINS.find(([, names]) => names.split(' ').includes(name)) ?? []
  if (!plugin) return undefined
  const remedy = instead ?? 'Remove it, or add a module that does the same with tsbuild.'
  return `It comes from ${plugin}, which is written in Go, so Caddis cannot load it.\n${remedy}`
}
