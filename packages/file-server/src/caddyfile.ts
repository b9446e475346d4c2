import path from 'node:path'
import { defineDirective, type Line, type Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { type FileMatcherConfig, type FileServerConfig, SORT_KEYS, SORT_ORDERS, TRY_POLICIES } from './config.js'
import { compileHideEntry } from './hide.js'
import { absolutePath } from './root.js'

export const fileServerDirective = defineDirective({
  name: 'file_server',
  parse(line, scope) {
    const json: Omit<FileServerConfig, 'browse'> & { browse?: JsonObject } = {}
    if (line.args.length > 0 && line.choice(['browse'])) json.browse = {}
    line.readBlock(
      {
        fs: (sub) => (json.fs = sub.one()),
        root: (sub) => (json.root = sub.one()),
        index: (sub) => (json.index_names = sub.many()),
        hide(sub) {
          if (json.hide) scope.warn('this hide replaces the earlier one: put all the names on one line', sub)
          json.hide = sub.many()
        },
        browse(sub) {
          if (json.browse) throw sub.error('browse is already turned on')
          json.browse = parseBrowse(sub)
        },
        precompressed(sub) {
          json.precompressed_order = sub.args.length > 0 ? sub.args : ['br', 'zstd', 'gzip']
          for (const [arg, name] of json.precompressed_order.entries()) {
            if (!scope.registry.get(`http.precompressed.${name}`)) {
              throw sub.error(`unknown format "${name}"`, { arg, hint: 'The standard ones are br, zstd and gzip.' })
            }
            json.precompressed = { ...json.precompressed, [name]: {} }
          }
        },
        status: (sub) => (json.status_code = /^[1-9]\d*$/.test(sub.one()) ? sub.integer() : sub.one()),
        disable_canonical_uris: (sub) => (json.canonical_uris = !sub.flag()),
        pass_thru: (sub) => (json.pass_thru = sub.flag()),
        etag_file_extensions: (sub) => (json.etag_file_extensions = sub.many()),
      },
      json,
    )
    const hide = withConfigFiles(json.hide ?? [], scope)
    return Object.assign(json, { handler: 'file_server', hide: hide.length > 0 ? hide : undefined })
  },
})

function parseBrowse(line: Line): JsonObject {
  const json: JsonObject & { sort?: string[] } = { template_file: line.arity(0, 1)[0] }
  line.readBlock(
    {
      reveal_symlinks: (sub) => (json.reveal_symlinks = sub.flag()),
      sort(sub) {
        const words = sub.args.map((_, i) => sub.choice([...SORT_KEYS, ...SORT_ORDERS], i))
        if (words.length > 0) json.sort = [...(json.sort ?? []), ...words]
      },
      file_limit: (sub) => (json.file_limit = sub.integer() || undefined),
    },
    json,
  )
  return json
}

/** A site never serves the files that configure it. */
function withConfigFiles(given: readonly string[], scope: Scope): string[] {
  const hide = [...given]
  const base = { resolve: (file: string) => path.resolve(scope.baseDir, file) }
  for (const file of scope.files.map((each) => path.normalize(each).replaceAll(path.sep, '/'))) {
    // Caddy compares before it makes the entries absolute, so a relative path covers nothing yet.
    const comparable = hide.filter((entry) => !entry.includes('/') || entry[0] === '/')
    if (comparable.some((entry) => compileHideEntry(entry, '')(absolutePath(base, file)))) continue
    hide.push(file.includes('/') ? file : `./${file}`)
  }
  return hide
}

export function parseFileMatcher(line: Line, _scope: Scope, previous?: unknown): FileMatcherConfig {
  const json: FileMatcherConfig = previous ?? {}
  const addFiles = (files: string[]) => (json.try_files = [...(json.try_files ?? []), ...files])
  if (line.args.length > 0) addFiles(line.args)
  line.readBlock(
    {
      root: (sub) => (json.root = sub.one()),
      try_files: (sub) => addFiles(sub.many()),
      try_policy: (sub) => Object.assign(json, { try_policy: sub.one() }),
      split_path: (sub) => (json.split_path = sub.many()),
    },
    json,
  )
  return json
}

export const tryFilesDirective = defineDirective({
  name: 'try_files',
  routes(line, scope) {
    const entries = line.many()
    let policy: string | undefined
    for (const sub of line.block) {
      if (sub.name === 'policy') policy = sub.upTo(1).choice(TRY_POLICIES)
      else scope.warn(`try_files ignores "${sub.name}": its block only takes policy`, sub)
    }
    // An entry with a query needs a rewrite of its own, so it ends the run of entries that share one.
    const runs: { files: string[]; query: string }[] = []
    for (const entry of entries) {
      const mark = entry.indexOf('?')
      const last = runs.at(-1)
      if (mark >= 0) runs.push({ files: [entry.slice(0, mark)], query: entry.slice(mark) })
      else if (last?.query === '') last.files.push(entry)
      else runs.push({ files: [entry], query: '' })
    }
    const group = runs.length > 1 ? scope.nextGroup() : undefined
    return runs.map(({ files, query }) => ({
      group,
      match: [line.mark({ file: { try_files: files, try_policy: policy } })],
      handle: [{ handler: 'rewrite', uri: `{http.matchers.file.relative}${query}` }],
    }))
  },
})
