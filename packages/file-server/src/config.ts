import { field } from '@caddis/core'
import * as v from 'valibot'

export const SORT_KEYS = ['name', 'namedirfirst', 'size', 'time'] as const
export const SORT_ORDERS = ['asc', 'desc'] as const
export const TRY_POLICIES = [
  'first_exist',
  'first_exist_fallback',
  'smallest_size',
  'largest_size',
  'most_recently_modified',
] as const

const texts = v.array(v.string())

const location = {
  fs: v.optional(v.pipe(v.string(), v.description('The file system. Only the local disk, `default`, is supported.'))),
  root: v.optional(
    v.pipe(v.string(), v.description("The site's folder. The default is `{http.vars.root}`, or the working folder.")),
  ),
}

export const Browse = v.strictObject({
  template_file: v.optional(v.pipe(v.string(), v.description('A Go template to use in place of the built-in page.'))),
  reveal_symlinks: v.optional(v.pipe(v.boolean(), v.description('Shows where symbolic links lead.'))),
  sort: v.optional(
    v.pipe(
      v.strictTuple([v.optional(v.picklist(SORT_KEYS)), v.optional(v.picklist(SORT_ORDERS))]),
      v.description('The default order: `name`, `namedirfirst`, `size` or `time`, then `asc` or `desc`.'),
    ),
  ),
  file_limit: v.optional(v.pipe(field.integer, v.description('The most entries to read. The default is 10,000.'))),
})

export const FileServer = v.strictObject({
  ...location,
  hide: v.optional(
    v.pipe(texts, v.description('Names or globs to treat as absent. With a slash, a path from the working folder.')),
  ),
  index_names: v.optional(
    v.pipe(texts, v.description('The files that stand for a folder. The default is index.html, then index.txt.')),
  ),
  browse: v.optional(v.pipe(Browse, v.description('Lists folders that have no index file.'))),
  canonical_uris: v.optional(
    v.pipe(v.boolean(), v.description("Redirects to add a folder's trailing slash and drop a file's. On by default.")),
  ),
  status_code: v.optional(v.pipe(field.status, v.description('The status to send in place of the usual one.'))),
  pass_thru: v.optional(v.pipe(v.boolean(), v.description('Runs the next handler when there is no such file.'))),
  precompressed: v.optional(
    v.pipe(field.modules('http.precompressed'), v.description('The encodings whose sidecar files are served.')),
  ),
  precompressed_order: v.optional(
    v.pipe(texts, v.description('The order among encodings that the client likes equally well.')),
  ),
  etag_file_extensions: v.optional(
    v.pipe(texts, v.description("Suffixes of sidecar files that hold a file's ETag, such as `.etag`.")),
  ),
})

export const FileMatch = v.strictObject({
  ...location,
  try_files: v.optional(
    v.pipe(
      texts,
      v.description('Paths or globs to try: folders end in a slash, and `=404` fails. The default is the path.'),
    ),
  ),
  try_policy: v.optional(
    v.pipe(
      v.picklist(['', ...TRY_POLICIES], `expected one of ${TRY_POLICIES.join(', ')}`),
      v.description('How to choose among the files. The default is `first_exist`.'),
    ),
  ),
  split_path: v.optional(
    v.pipe(texts, v.description("Endings, such as `.php`, after which the rest of a path is not the file's name.")),
  ),
})

/** The JSON of the `file_server` handler. */
export type FileServerConfig = v.InferInput<typeof FileServer>

/** The JSON of the `file` matcher. */
export type FileMatcherConfig = v.InferInput<typeof FileMatch>
