import { register } from '@caddis/core'
import { type CronConfig, cronMatcher } from './matcher.js'

export { type CronConfig, type CronMatcher, cronWindows } from './matcher.js'
export type { WindowOutlook } from './window.js'

declare module '@caddis/core' {
  interface MatcherConfigs {
    cron: CronConfig
  }
}

register(cronMatcher)
