import {
  type Context,
  compileResponseMatcher,
  type Exchange,
  field,
  type Handler,
  HttpError,
  ResponseMatch,
  type ResponseMatcher,
} from '@caddis/core'
import * as v from 'valibot'

/** The config of what happens to responses. The first entry that matches counts. */
export const RulesConfig = v.array(
  v.strictObject({
    match: v.optional(v.pipe(ResponseMatch, v.description('The responses that this is for. Without it, all.'))),
    status_code: v.optional(
      v.pipe(field.status, v.description('The status to send the response with. It takes placeholders.')),
    ),
    routes: v.optional(v.pipe(field.routes, v.description('The routes that answer in place of the response.'))),
  }),
)

/** Gives the status for a response that has `own`. */
export type NewStatus = (exchange: Exchange, own: number) => number

/** It has either a new status or routes. */
export interface Rule {
  matches: ResponseMatcher
  status?: NewStatus
  routes?: Handler
}

/** Compiles a status with placeholders. Zero keeps the response's own. */
export function compileStatus(template: string, context: Context): NewStatus {
  const text = context.text(template)
  return (exchange, own) => {
    const written = text(exchange)
    if (!/^(0|[2-9]\d\d)$/.test(written)) throw new HttpError(500, `"${written}" is not a status code from 200 to 999`)
    return Number(written) || own
  }
}

export async function compileRules(config: v.InferOutput<typeof RulesConfig>, context: Context): Promise<Rule[]> {
  const rules: Rule[] = []
  for (const { match, status_code, routes = [] } of config) {
    const matches = compileResponseMatcher(match)
    if (status_code) rules.push({ matches, status: compileStatus(status_code, context) })
    else rules.push({ matches, routes: await context.routes(routes) })
  }
  return rules
}
