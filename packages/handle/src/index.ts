// What the directives adapt to: paths and hosts, the status test of handle_errors, and handle_path's rewrite.
import '@caddis/matchers'
import '@caddis/matcher-expression'
import '@caddis/rewrite'
import { register } from '@caddis/core'
import type * as v from 'valibot'
import {
  handleDirective,
  handleErrorsDirective,
  handlePathDirective,
  invokeDirective,
  routeDirective,
} from './caddyfile.js'
import { type InvokeConfig, invoke } from './invoke.js'
import { type SubrouteConfig, subroute } from './subroute.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    subroute: v.InferInput<typeof SubrouteConfig>
    invoke: v.InferInput<typeof InvokeConfig>
  }
}

register(subroute, invoke, handleDirective, routeDirective, handlePathDirective, handleErrorsDirective, invokeDirective)
