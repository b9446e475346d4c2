import type { Exchange, HeaderMap } from '@caddis/core'
import { shorten } from '../tree/summary.js'
import type { Step } from './types.js'

type Fields = Record<string, string[]>

function noteHeaders(before: Fields, now: HeaderMap, side: string, step?: Step): Fields {
  const after = now.toJSON()
  for (const name of new Set([...Object.keys(before), ...Object.keys(after)])) {
    const value = after[name]?.join(', ')
    if (value === before[name]?.join(', ')) continue
    step?.notes.push(
      value === undefined ? `removes the ${side} header ${name}` : `sets the ${side} header ${name}: ${shorten(value)}`,
    )
  }
  return after
}

/** Gives a function that tells a step what has changed on the exchange since its last call. It works for any module. */
export function watchChanges(exchange: Exchange): (step?: Step) => void {
  let line = ''
  let request: Fields = {}
  let response: Fields = {}
  const report = (step?: Step) => {
    const { method, uri, headers } = exchange.request
    const to = `${method} ${uri}`
    if (step && to !== line) step.rewrite = { from: step.rewrite?.from ?? line, to }
    line = to
    request = noteHeaders(request, headers, 'request', step)
    response = noteHeaders(response, exchange.responseHeaders, 'response', step)
  }
  report()
  return report
}
