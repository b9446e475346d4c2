import { register } from '@caddis/core'
import type * as v from 'valibot'
import { type MapConfig, map, mapDirective } from './map.js'
import { fsDirective, rootDirective, vars, varsDirective } from './vars.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    vars: Record<string, unknown>
    map: v.InferInput<typeof MapConfig>
  }
}

register(vars, map, varsDirective, rootDirective, fsDirective, mapDirective)
