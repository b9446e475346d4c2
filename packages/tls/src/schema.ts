import * as v from 'valibot'

/** An optional field with its description. */
export const optional = <Schema extends v.GenericSchema>(schema: Schema, description: string) =>
  v.pipe(v.optional(schema), v.description(description))

export const required = <Schema extends v.GenericSchema>(schema: Schema, description: string) =>
  v.pipe(schema, v.description(description))

export const texts = v.array(v.string())

export const fraction = v.pipe(v.number(), v.minValue(0), v.ltValue(1, 'expected a number between 0 and 1'))
