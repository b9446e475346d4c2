import * as v from 'valibot'

/** An optional field with its entry in the module reference. */
export const described = <Schema extends v.GenericSchema>(schema: Schema, text: string) =>
  v.optional(v.pipe(schema, v.description(text)))
