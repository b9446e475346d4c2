import type { LogEntry } from './contracts.js'

const MOST_SAMPLED_MESSAGES = 4096

/** The length of the longest namespace that holds a logger, or -1. */
const closest = (namespaces: readonly string[], name: string) =>
  Math.max(-1, ...namespaces.filter((each) => `${name}.`.startsWith(`${each}.`)).map((each) => each.length))

/** Whether a log takes a logger's entries. The more specific of the two lists decides. */
export function selects(include: readonly string[], exclude: readonly string[], name: string): boolean {
  if (exclude.includes(name === '' ? '.' : '*')) return false
  const excluded = closest(exclude, name)
  return include.length === 0 ? excluded < 0 : closest(include, name) > excluded
}

/** In each interval, passes the `first` entries of a level and message, and then one in `thereafter`. */
export function compileSampler(settings: { interval?: number; first?: number; thereafter?: number }) {
  const interval = settings.interval || 1000
  const first = settings.first || 100
  const thereafter = settings.thereafter || 100
  const windows = new Map<string, { end: number; count: number }>()
  return ({ level, message, time }: LogEntry): boolean => {
    const key = `${level} ${message.slice(0, 256)}`
    let window = windows.get(key)
    if (!window || time >= window.end) {
      const [oldest] = windows.keys()
      if (!window && oldest && windows.size >= MOST_SAMPLED_MESSAGES) windows.delete(oldest)
      window = { end: time + interval, count: 0 }
      windows.set(key, window)
    }
    return ++window.count <= first || (window.count - first) % thereafter === 0
  }
}
