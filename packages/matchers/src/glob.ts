import { cleanPath, defineModule, HttpError, type Matcher, messageOf } from '@caddis/core'
import * as v from 'valibot'
import { argumentsOf } from './caddyfile.js'
import { compileCost } from './glob-cost.js'

// micromatch treats a leading slash and an empty path specially: `/**/*.css` would miss `/a.css`.
// Under a made-up first segment, neither occurs.
const ROOT = '_'

const MOST_STEPS = 5_000_000

type Test = (path: string) => boolean

function bounded(glob: string, regexp: RegExp): Test {
  const cost = compileCost(glob)
  return (path) => {
    if (cost(path) > MOST_STEPS) throw new HttpError(414, `the path passes the limit of ${MOST_STEPS} steps for a glob`)
    return regexp.test(path)
  }
}

/** Matches the path by micromatch's globs. */
export const globMatcher = defineModule({
  id: 'http.matchers.glob',
  description: "Matches the path, decoded, cleaned and in any case, by globs in micromatch's syntax.",
  schema: v.pipe(
    v.array(v.pipe(v.string(), v.regex(/^(?!!?$)/, 'a glob cannot be empty'))),
    v.minLength(1, 'expected at least one glob'),
    v.description('Globs, of which one must match. One that starts with ! excludes what it matches.'),
  ),
  fromCaddyfile: (line, _scope, previous) => [...((previous as string[] | undefined) ?? []), ...argumentsOf(line, 1)],
  async provision(globs, context): Promise<Matcher> {
    const { default: micromatch } = await import('micromatch')
    const include: Test[] = []
    const exclude: Test[] = []
    for (const [index, glob] of globs.entries()) {
      const negated = /^!(?!\()/.test(glob)
      try {
        for (const each of micromatch.braces(glob.slice(negated ? 1 : 0), { expand: true, keepEscaping: true })) {
          const { source } = micromatch.makeRe(`${ROOT}/${each.replace(/^\//, '')}`, { dot: true, windows: false })
          // A decoded path may hold a line break, which must not hide it from `**`.
          ;(negated ? exclude : include).push(bounded(each, new RegExp(source, 'is')))
        }
      } catch (error) {
        throw context.error(`"${glob}" is not a glob: ${messageOf(error)}`, [index])
      }
    }
    const matcher: Matcher = ({ request }) => {
      const path = ROOT + cleanPath(request.path)
      const matches = (test: Test) => test(path)
      return (include.length === 0 || include.some(matches)) && !exclude.some(matches)
    }
    matcher.explain = ({ request }) => `the path is ${cleanPath(request.path)}`
    return matcher
  },
})
