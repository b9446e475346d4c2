/** When a file rolls, whatever its size. */
export interface Schedule {
  /** Milliseconds since the last roll, or zero. */
  interval: number
  /** Minutes after midnight. */
  minutesOfDay: readonly number[]
  local: boolean
}

/** The first moment after `now` at which a file that was begun at `now` must roll. */
export function nextRoll({ interval, minutesOfDay, local }: Schedule, now: number): number {
  let next = interval > 0 ? now + interval : Number.POSITIVE_INFINITY
  for (const minute of minutesOfDay) {
    for (const minutes of [minute, minute + 24 * 60]) {
      const day = new Date(now)
      const time = local ? day.setHours(0, minutes, 0, 0) : day.setUTCHours(0, minutes, 0, 0)
      if (time > now) next = Math.min(next, time)
    }
  }
  return next
}
