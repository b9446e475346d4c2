import type { SharedCounter } from '@caddis/rate-limit'
import type { Client, Connection } from './connection.js'
import type { Keys } from './keys.js'

/** A request waits no longer for Redis than this before it is limited locally. */
const PATIENCE = 1000

// Each key is a list of event times, newest first, on Redis's clock so that the servers' clocks do not matter.
// ARGV has four numbers for each key: the limit's events and window, then the events and window to keep.
const COUNT = `
local time = redis.call('time')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local waits, refused = {}, false
for i, key in ipairs(KEYS) do
  local window = tonumber(ARGV[i * 4 - 2])
  local oldest = redis.call('lindex', key, ARGV[i * 4 - 3] - 1)
  waits[i] = oldest and math.min(window, math.max(0, oldest + window - now)) or 0
  refused = refused or waits[i] > 0
end
if refused then return waits end
for i, key in ipairs(KEYS) do
  redis.call('lpush', key, string.format('%.0f', now))
  redis.call('ltrim', key, 0, ARGV[i * 4 - 1] - 1)
  for _ = 1, 8 do
    if redis.call('lindex', key, -1) + ARGV[i * 4] > now then break end
    redis.call('rpop', key)
  end
  redis.call('pexpire', key, ARGV[i * 4])
end
return waits`

/** Sliding windows that every server on this Redis shares. */
export function sharedCounter(connection: Connection, keys: Keys): SharedCounter {
  return {
    countEvent(claims) {
      const names = claims.map(({ zone, key }) => keys.rate(zone, key))
      const numbers = claims.flatMap(({ events, window, keep }) => [events, window, keep.events, keep.window])
      const count = (client: Client) => client.eval(COUNT, names.length, ...names, ...numbers.map(Math.ceil))
      return connection.run(count, PATIENCE) as Promise<number[]>
    },
  }
}
