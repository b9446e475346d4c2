import { isJsonObject } from '@caddis/core'
import * as v from 'valibot'

const Values = v.array(v.string())

/** A schema for lists of values by key. It keeps the keys that valibot's records drop, such as `constructor`. */
export function listsByKey(description: string): v.GenericSchema<Record<string, string[]>> {
  const record = v.pipe(v.record(v.string(), Values), v.description(description))
  const standard = record['~standard']
  const validate: typeof standard.validate = (input) => {
    if (!isJsonObject(input) || !Object.values(input).every((values) => v.is(Values, values))) {
      return standard.validate(input)
    }
    return { value: input as Record<string, string[]> }
  }
  return { ...record, '~standard': { ...standard, validate } }
}
