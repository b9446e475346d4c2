import { register } from '@caddis/core'
import { redisModule } from './module.js'

export type { RedisStorageConfig } from './config.js'

register(redisModule)
