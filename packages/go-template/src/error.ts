/** A template failed to parse or to run. The message begins with `file:line`; `cause` is what a function threw. */
export class TemplateError extends Error {
  override readonly name = 'TemplateError'
  readonly code: 'TEMPLATE_SYNTAX' | 'TEMPLATE_FAILED'
  readonly file: string
  readonly line: number

  constructor(code: TemplateError['code'], place: Place, message: string, options?: ErrorOptions) {
    super(`${place.file}:${place.line}: ${message}`, options)
    this.code = code
    this.file = place.file
    this.line = place.line
  }
}

export interface Place {
  file: string
  line: number
}

export function syntaxError(place: Place, message: string): TemplateError {
  return new TemplateError('TEMPLATE_SYNTAX', place, message)
}

/** Gives an error its place, unless it has one: the innermost template is the one to look at. */
export function locate(error: unknown, place: Place, subject?: string): TemplateError {
  if (error instanceof TemplateError) return error
  const message = error instanceof Error ? error.message : String(error)
  return new TemplateError('TEMPLATE_FAILED', place, subject ? `${subject}: ${message}` : message, { cause: error })
}
