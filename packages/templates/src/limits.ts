/** The most bytes of a response, a file or a rendered page that are held in memory. */
export const MAX_BODY = 32 * 1024 * 1024

export const tooLarge = (what: string) => new Error(`${what} passes the size limit of 32 MiB`)

/** What work outside the template engine costs, in its steps, so that the step budget bounds that too. */
export const STEPS = { file: 100, parse: 500, subrequest: 2000 }
