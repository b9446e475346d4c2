import { defineDirective, defineGlobalOption } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'

export const metricsDirective = defineDirective({
  name: 'metrics',
  parse(line) {
    const json: JsonObject = { handler: 'metrics' }
    line.flag()
    line.readBlock({ disable_openmetrics: (sub) => (json.disable_openmetrics = sub.flag()) })
    return json
  },
})

export const metricsOption = defineGlobalOption<JsonObject>({
  name: 'metrics',
  parse: (line, scope) => scope.module('http.server', line),
  apply(json, { http }) {
    http.metrics = Object.assign(json, http.metrics)
  },
})
