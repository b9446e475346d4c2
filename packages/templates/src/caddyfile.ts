import { defineDirective, type Line, type Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { FUNCTIONS_NAMESPACE } from './engine/engine.js'
import type { MarkdownConfig } from './handlers/markdown.js'
import type { TemplatesConfig } from './handlers/templates.js'

type Readers = Record<string, (line: Line) => unknown>

function engineReaders(json: TemplatesConfig | MarkdownConfig, scope: Scope): Readers {
  return {
    between: (line) => Object.assign(json, { delimiters: line.two() }),
    root: (line) => Object.assign(json, { file_root: line.upTo(1).one() || undefined }),
    extensions(line) {
      line.flag()
      for (const plugin of line.block) {
        if (json.match?.[plugin.name]) throw plugin.error(`the extension "${plugin.name}" is given twice`)
        json.match = { ...json.match, [plugin.name]: scope.module(FUNCTIONS_NAMESPACE, plugin) }
      }
    },
  }
}

const groups = new WeakMap<Scope, Map<string, string>>()

/**
 * Of the layouts side by side in a block, the most specific must be the one that renders. It sorts first and so
 * wraps the others, which would get the response before it if they were not in one group.
 */
function groupOf(scope: Scope, kind: string): string {
  const named = groups.get(scope) ?? new Map<string, string>()
  const group = named.get(kind) ?? scope.nextGroup()
  groups.set(scope, named.set(kind, group))
  return group
}

export const templatesDirective = defineDirective({
  name: 'templates',
  routes(whole, scope) {
    const { match, line } = scope.takeMatcher(whole)
    const json: TemplatesConfig & JsonObject = { handler: 'templates' }
    const readers: Readers = {
      ...engineReaders(json, scope),
      mime: (sub) => Object.assign(json, { mime_types: sub.many() }),
      layout: (sub) => Object.assign(json, { layout: sub.one() }),
    }
    // Caddy passes over what it does not know here, so Caddyfiles that work with it may hold such words.
    if (line.args.length > 0)
      scope.warn(`templates takes only a matcher, so "${line.args.join(' ')}" does nothing`, line)
    for (const sub of line.block) {
      if (Object.hasOwn(readers, sub.name)) continue
      const { reason, hint } = line.unknown(sub, Object.keys(readers))
      scope.warn(`${reason}, which does nothing. ${hint}`, sub)
    }
    line.readBlock({ ...Object.fromEntries(line.block.map(({ name }) => [name, () => {}])), ...readers }, json)
    return [{ group: json.layout ? groupOf(scope, `layout ${json.mime_types}`) : undefined, match, handle: [json] }]
  },
})

/** In Caddy 1 a path is a prefix, so `markdown /` covers the site. */
const asPrefix = (path: string) => (path.includes('*') ? path : `${path}*`)

export const markdownDirective = defineDirective({
  name: 'markdown',
  order: { after: 'templates' },
  routes(whole, scope) {
    const { match, line } = scope.takeMatcher(whole)
    line.flag()
    const json: MarkdownConfig & JsonObject = { handler: 'markdown' }
    const append = (field: 'css' | 'js' | 'extensions', values: string[]) => {
      json[field] = [...(json[field] ?? []), ...values]
    }
    const readers: Readers = {
      ...engineReaders(json, scope),
      css: (sub) => append('css', sub.many()),
      js: (sub) => append('js', sub.many()),
      ext: (sub) =>
        append(
          'extensions',
          sub.many().map((each) => each.replace(/^\.?/, '.')),
        ),
      template(sub) {
        const [first = '', file] = sub.arity(1, 2)
        const taken = file === undefined ? json.template : Object.hasOwn(json.templates ?? {}, first)
        if (taken)
          throw sub.error(`markdown already has ${file ? `the template "${first}"` : 'a template with no name'}`)
        if (file === undefined) json.template = first
        else json.templates = { ...json.templates, [first]: file }
      },
    }
    line.readBlock(readers, json)
    const [path] = whole.args
    const prefixed = path?.startsWith('/') ? [whole.mark({ path: [asPrefix(path)] })] : match
    return [{ group: groupOf(scope, 'markdown'), match: prefixed, handle: [json] }]
  },
})
