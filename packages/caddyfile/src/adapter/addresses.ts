import { ConfigError, normalizeIp, type Registry, splitHostPort } from '@caddis/core'
import type { SiteAddress } from '../extensions.js'
import type { Token } from '../syntax/lexer.js'

/** Reads `[scheme://][host][:port][/path]`. */
export function parseSiteAddress(token: Token, registry: Registry): SiteAddress {
  const { text } = token
  const refuse = (reason: string, hint?: string) => new ConfigError(reason, { code: 'address', position: token, hint })
  const insideSite = 'Start a site with its address, such as localhost or :8080, and put this inside its block.'
  if (text[0] === '@') throw refuse(`the matcher ${text} stands outside any site`, insideSite)
  if (registry.get(`caddyfile.directives.${text}`)) {
    throw refuse(`"${text}" is a directive, and stands where a site's address belongs`, insideSite)
  }
  if (text.endsWith('{')) throw refuse(`"${text}" needs a space before its brace`)
  if (text.includes(',')) throw refuse(`the address "${text}" has a comma in it`, 'Put a space after each comma.')
  const [, written = '', authority = '', path = ''] = /^(?:(.*?):\/\/)?([^/]*)(.*)$/s.exec(text.trim()) ?? []
  const scheme = written.toLowerCase()
  if (scheme !== '' && scheme !== 'http' && scheme !== 'https') {
    const hint = /^wss?$/.test(scheme) ? 'A WebSocket starts as a request to http:// or https://.' : undefined
    throw refuse(`a site's scheme is http:// or https://, not ${scheme}://`, hint)
  }
  const { host, port } = splitHostPort(authority) ?? { host: authority.replace(/^\[(.*)\]$/, '$1'), port: '' }
  if (port !== '' && !(/^\d+$/.test(port) && Number(port) <= 65_535)) {
    throw refuse(`"${port}" is not a port from 0 to 65535`)
  }
  const lowered = host.replace(/\{[^}]*\}|[^{]+/g, (part) => (part[0] === '{' ? part : part.toLowerCase()))
  return { text, scheme, host: (!host.includes('%') && normalizeIp(host)) || lowered, port, path, position: token }
}

/** The port that an address is served on. */
export function portOf(address: SiteAddress, httpPort: number, httpsPort: number): number {
  const { scheme, text, position } = address
  const port = Number(address.port || (scheme === 'http' ? httpPort : httpsPort))
  if ((scheme === 'http' && port === httpsPort) || (scheme === 'https' && port === httpPort)) {
    const other = scheme === 'http' ? 'https' : 'http'
    const hint = `Use another port, or move ${other.toUpperCase()} with the global option ${other}_port.`
    const reason = `${text} asks for ${scheme.toUpperCase()} on the port that is kept for ${other.toUpperCase()}`
    throw new ConfigError(reason, { code: 'address', position, hint })
  }
  return port
}
