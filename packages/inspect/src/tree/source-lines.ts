import type { Position } from '@caddis/core'

/** A line of a config file. */
export interface Place {
  file: string
  line: number
}

export const placeOf = (position?: Place): Place | undefined => position && { file: position.file, line: position.line }
export const formatPlace = (place?: Place) => (place ? `${place.file}:${place.line}` : '')

/** Gives the line at a position, as it was written. Each file is split once, however many lines are asked for. */
export function lineReader(): (position: Position) => string {
  const files = new Map<string, string[]>()
  return ({ source, line }) => {
    const lines = files.get(source) ?? source.split(/\r?\n/)
    files.set(source, lines)
    return lines[line - 1] ?? ''
  }
}
