import { type Context, type Exchange, HttpError } from '@caddis/core'

const isStatus = (text: string) => /^\+?0*[1-9]\d\d$/.test(text)

/** Compiles a `status_code`. One that is no status fails its request with a 500, as Caddy loads such a config. */
export function compileStatus(template: string, context: Context): (exchange: Exchange) => number {
  const text = context.text(template)
  if (text.constant !== undefined && isStatus(text.constant)) {
    const status = Number(text.constant)
    return () => status
  }
  if (text.constant !== undefined) {
    context.warn(`"${template}" is not a status code: put quotes around a text that has spaces`, ['status_code'])
  }
  return (exchange) => {
    const status = text(exchange)
    if (!isStatus(status)) throw new HttpError(500, `"${status}" is not a status code`)
    return Number(status)
  }
}

/** A status as Caddy's JSON has it: a number where it can be. */
export const statusJson = (text?: string) => (text && /^[+-]?\d+$/.test(text) ? Number(text) : text || undefined)
