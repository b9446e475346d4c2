import { isJsonObject, type JsonObject } from '@caddis/core'
import { objectsIn } from './json.js'

const LONGEST = 100

export const shorten = (text: string) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text)

const UNSHOWN = new Set(['handler', 'routes', 'errors', 'handle_response', 'password'])

function brief(value: unknown): string {
  if (Array.isArray(value)) return value.slice(0, LONGEST).map(brief).join(' ')
  if (typeof value === 'function') return 'function'
  if (!isJsonObject(value)) return /^\S+$/.test(String(value)) ? String(value) : JSON.stringify(value)
  const fields = Object.entries(value).filter(([key, field]) => field !== undefined && !UNSHOWN.has(key))
  return fields.map(([key, field]) => `${key} ${brief(field)}`.trim()).join(', ')
}

/** A module's name and JSON in a few words. */
export const summarize = (name: string, config: unknown) =>
  shorten(config === undefined || typeof config === 'function' ? name : `${name} ${brief(config)}`.trim())

/** A route's conditions in a few words, or the empty string. */
export function summarizeMatch(route: JsonObject): string {
  const sets = objectsIn(route.match).map((set) =>
    Object.entries(set)
      .map(([name, config]) => summarize(name, config))
      .join(' and '),
  )
  return shorten(sets.join(' or '))
}
