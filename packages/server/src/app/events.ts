import { defineGlobalOption } from '@caddis/caddyfile'
import { defineModule } from '@caddis/core'
import * as v from 'valibot'
import { described } from '../described.js'

const REFUSAL = 'Caddis does not support subscribing to events'
const details = { code: 'unsupported', hint: 'Remove it. docs/caddy-compatibility.md lists what Caddis leaves out.' }

export const eventsApp = defineModule({
  id: 'events',
  description: 'Loads only without subscriptions, since Caddis emits no events.',
  schema: v.strictObject({ subscriptions: described(v.array(v.unknown()), 'Must be empty.') }),
  provision({ subscriptions }, context) {
    if (subscriptions?.length) throw context.error(REFUSAL, ['subscriptions'], details)
    return {}
  },
})

export const eventsOption = defineGlobalOption({
  name: 'events',
  parse(line) {
    line.upTo(0)
    line.readBlock({
      on(sub) {
        throw sub.error(REFUSAL, details)
      },
    })
    return line.mark({})
  },
  apply(events, { config }) {
    config.apps.events = events
  },
})
