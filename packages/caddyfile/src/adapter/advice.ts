import { ConfigError } from '@caddis/core'
import type { Line } from '../syntax/line.js'
import { caddy1Directive, caddy1Syntax } from './caddy1.js'

/** The error for a line in the syntax of Caddy 1, if it is one. */
export function caddy1Error(line: Line): ConfigError | undefined {
  const old = caddy1Syntax(line)
  return old?.line.error(`${old.words} is Caddy 1 syntax`, { code: 'caddy1', hint: old.advice })
}

/** The error of a line, or a better one if the line shows where it was copied from. */
export function withAdvice(error: ConfigError, line: Line): ConfigError {
  const hint = error.code === 'unknown-directive' && error.position === line.position && caddy1Directive(line)
  if (hint) return line.error(`${error.reason}: it is Caddy 1 syntax`, { code: 'caddy1', hint })
  const old = caddy1Error(line)
  if (old) return old
  const culprit = [line, ...(line.body?.lines ?? [])].find(({ position }) => position.line === error.position?.line)
  const curly = culprit?.tokens.find(({ text, quote }) => !quote && /^[“„‘]/.test(text))
  if (!curly) return error
  const retype = 'Curly quotes, as in text pasted from a web page, do not quote. Retype them as ".'
  return new ConfigError(error.reason, { code: error.code, position: curly, hint: retype })
}
