import { type Context, cleanPath, type Exchange } from '@caddis/core'
import { compileGlob, escapeGlob, literalOf } from './glob.js'
import { absolutePath } from './root.js'

/** Whether the file at an absolute path is hidden. */
export type IsHidden = (file: string) => boolean

/** One entry of `hide`. Without a slash it matches any part of a path; with one, a path from the folder `base`. */
export function compileHideEntry(pattern: string, base: string): IsHidden {
  if (!pattern.includes('/')) {
    const matches = compileGlob(pattern)
    return pattern === '' ? () => false : (file) => file.split('/').some(matches)
  }
  const isAbsolute = /^([a-z]:)?\//i.test(pattern)
  const from = (folder: string) => cleanPath(isAbsolute ? pattern : `${folder}/${pattern}`).replace(/\/$/, '')
  const glob = from(escapeGlob(base))
  const literal = literalOf(glob)
  const exact = literal ?? from(base)
  const within = (file: string) =>
    file.startsWith(exact) && (file.length === exact.length || file[exact.length] === '/')
  if (literal !== undefined) return within
  const parts = glob.split('/').map(compileGlob)
  return (file) => {
    const names = file.split('/')
    return within(file) || (names.length === parts.length && parts.every((matches, i) => matches(names[i] as string)))
  }
}

/** Compiles `hide`. A placeholder that depends on the request stands for its text, never for a pattern. */
export function compileHide(entries: readonly string[], context: Context): (exchange: Exchange) => IsHidden {
  const base = absolutePath(context, '.')
  const transform = (value: string, name: string) => (name.startsWith('http.') ? escapeGlob(value) : value)
  const texts = entries.map((entry) => context.text(entry, { transform }))
  const anyOf =
    (tests: IsHidden[]): IsHidden =>
    (file) =>
      tests.some((test) => test(file))
  const fixed = anyOf(texts.flatMap(({ constant }) => (constant === undefined ? [] : compileHideEntry(constant, base))))
  const varying = texts.filter(({ constant }) => constant === undefined)
  if (varying.length === 0) return () => fixed
  return (exchange) => anyOf([fixed, ...varying.map((text) => compileHideEntry(text(exchange), base))])
}
