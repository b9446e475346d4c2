import '@caddis/matchers'
import { register } from '@caddis/core'
import type { InferInput } from 'valibot'
import { expressionMatcher } from './matcher.js'

declare module '@caddis/core' {
  interface MatcherConfigs {
    expression: InferInput<typeof expressionMatcher.schema>
  }
}

register(expressionMatcher)
