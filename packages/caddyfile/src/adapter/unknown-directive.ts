import type { ConfigError, Registry } from '@caddis/core'
import { missingModule } from '@caddis/core/host'
import type { Line } from '../syntax/line.js'
import { pluginAdvice } from './plugins.js'

function likelyCause(line: Line, registry: Registry, namespace: string): string | undefined {
  const { name } = line
  const other = namespace === 'directives' ? 'options' : 'directives'
  if (registry.get(`caddyfile.${namespace}.${name.toLowerCase()}`)) {
    return `Names are in lower case: write "${name.toLowerCase()}".`
  }
  if (/^[“„‘]/.test(name)) return 'Curly quotes, as in text pasted from a web page, do not quote. Retype them as ".'
  if (registry.get(`caddyfile.${other}.${name}`)) {
    return namespace === 'directives'
      ? 'It is a global option, which goes in a block with no name at the top of the file.'
      : 'It is a directive, and a block with no address holds the global options. Is the address, or its variable, missing?'
  }
  if (name.endsWith('{')) return 'Put a space before the brace.'
  if (namespace === 'directives' && /[.:]|^localhost$/.test(name)) {
    return 'If this starts another site, every site needs braces around its directives, and the one above may lack its }.'
  }
  return undefined
}

/** The error for a line whose first word is no directive, or no global option. */
export function unknownDirective(line: Line, registry: Registry, namespace = 'directives'): ConfigError {
  const what = namespace === 'directives' ? 'directive' : 'global option'
  const plugin = pluginAdvice(line.name)
  if (plugin && !registry.get(`caddyfile.directives.${line.name}`)) {
    return line.error(`unknown ${what} "${line.name}": it belongs to a plugin for Caddy`, {
      code: 'plugin',
      hint: plugin,
    })
  }
  const details = { position: line.position, hint: likelyCause(line, registry, namespace), code: 'unknown-directive' }
  if (line.name.includes('.')) return line.error(`unknown ${what} "${line.name}"`, details)
  return missingModule(registry, `caddyfile.${namespace}.${line.name}`, what, details)
}
