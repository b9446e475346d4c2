import type { Expression } from './expression.js'
import { QUARTER, type Zone } from './zone.js'

/** One firing of an expression. */
export interface Tick {
  /** The instant at which it takes effect. */
  at: number
  /** The time on the clock that it names, which orders the ticks of an hour that daylight saving skips. */
  wall: number
}

const DAY = 86_400_000

/** The instant at which the clocks change between two others whose offsets differ. */
function changeBetween(zone: Zone, from: number, to: number): number {
  let [before, after] = [Math.floor(from / QUARTER), Math.floor(to / QUARTER)]
  while (after - before > 1) {
    const middle = Math.floor((before + after) / 2)
    if (zone(middle * QUARTER) === zone(from)) before = middle
    else after = middle
  }
  return after * QUARTER
}

/** When the clock shows a time: once, twice in a repeated hour or, for a skipped time, as the gap ends. */
function ticksAt(zone: Zone, wall: number | undefined): Tick[] {
  if (wall === undefined) return []
  const [early, late] = [zone(wall - DAY), zone(wall + DAY)]
  const instants = [wall - early, wall - late].filter((at) => at + zone(at) === wall)
  return (instants.length > 0 ? instants : [changeBetween(zone, wall - late, wall - early)]).map((at) => ({ at, wall }))
}

/** The first tick after an instant. */
export function nextTick(expression: Expression, zone: Zone, instant: number): Tick | undefined {
  const [offset, later] = [zone(instant), zone(instant + DAY)]
  let wall = expression.after(instant + offset)
  if (later < offset) {
    // The clock is about to go back, and will pass times again that it has passed.
    const change = changeBetween(zone, instant, instant + DAY)
    if (wall === undefined || wall - offset >= change) wall = expression.after(change - 1000 + later)
  }
  return ticksAt(zone, wall).find(({ at }) => at > instant)
}

/** The latest tick at or before an instant. */
export function lastTick(expression: Expression, zone: Zone, instant: number): Tick | undefined {
  const [earlier, offset] = [zone(instant - DAY), zone(instant)]
  let wall = expression.atOrBefore(instant + offset)
  if (offset < earlier) {
    // The clock has just gone back, and had passed later times before it did.
    const change = changeBetween(zone, instant - DAY, instant)
    if (wall === undefined || wall - offset < change) wall = expression.atOrBefore(change - 1000 + earlier)
  }
  return ticksAt(zone, wall).findLast(({ at }) => at <= instant)
}
