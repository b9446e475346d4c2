import { defineModule, register } from '@caddis/core'
import * as v from 'valibot'
import { inspector } from './inspector.js'

export type { RawRequest, Result, Step, Verdict } from './explain/types.js'
export { type Inspector, inspector } from './inspector.js'
export type { Finding } from './lint/finding.js'
export type { RouteNode } from './tree/build.js'
export type { Place } from './tree/source-lines.js'

register(
  defineModule({
    id: 'caddis.inspect',
    description: 'Gives `site.explain` and the commands explain, routes, lint and schema.',
    schema: v.strictObject({}),
    provision: () => inspector,
  }),
)
