import { defineDirective, type Line, type RouteJson } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { parseReverseProxy } from '@caddis/reverse-proxy'

const PATH = '{http.request.uri.path}'

type TransportJson = JsonObject & { split_path?: string[]; env?: Record<string, string> }

function transportReaders(json: TransportJson): Record<string, (line: Line) => unknown> {
  const set = (key: string, read: (line: Line) => unknown) => (line: Line) => {
    json[key] = read(line) || undefined
    line.mark(json, key)
  }
  return {
    root: set('root', (line) => line.one()),
    split: set('split_path', (line) => line.many()),
    env: set('env', (line) => ({ ...json.env, [line.two()[0]]: line.two()[1] })),
    resolve_root_symlink: set('resolve_root_symlink', (line) => line.upTo(0).flag()),
    capture_stderr: set('capture_stderr', (line) => line.upTo(0).flag()),
    dial_timeout: set('dial_timeout', (line) => line.duration()),
    read_timeout: set('read_timeout', (line) => line.duration()),
    write_timeout: set('write_timeout', (line) => line.duration()),
  }
}

export function parseTransport(line: Line): JsonObject {
  const json: TransportJson = {}
  line.upTo(0)
  line.readBlock(transportReaders(json))
  return json
}

/** The routes that send a folder to its trailing slash, and a path to the file or script that answers for it. */
function indexRoutes(line: Line, index: string, given: string[] | undefined, splits: string[]): RouteJson[] {
  const folderIndex = `${PATH}/${index}`
  const files = given ?? [PATH, folderIndex, index]
  const fallsBack = !given || given.at(-1)?.endsWith('.php')
  const file = { try_files: files, try_policy: fallsBack ? 'first_exist_fallback' : undefined, split_path: splits }
  const rewrite = {
    match: [line.mark({ file })],
    handle: [line.mark({ handler: 'rewrite', uri: '{http.matchers.file.relative}' })],
  }
  const location = '{http.request.orig_uri.path}/{http.request.orig_uri.prefixed_query}'
  const redirect = {
    match: [line.mark({ file: { try_files: [folderIndex] }, not: [{ path: ['*/'] }] })],
    handle: [line.mark({ handler: 'static_response', headers: { Location: [location] }, status_code: 308 })],
  }
  return files.includes(folderIndex) ? [redirect, rewrite] : [rewrite]
}

export const phpFastcgiDirective = defineDirective({
  name: 'php_fastcgi',
  together: true,
  routes(whole, scope) {
    const { match, line } = scope.takeMatcher(whole)
    const transport: TransportJson = line.mark({ protocol: 'fastcgi', split_path: ['.php'] })
    let index = 'index.php'
    let tryFiles: string[] | undefined
    const readers = {
      ...transportReaders(transport),
      index: (sub: Line) => (index = sub.one()),
      try_files: (sub: Line) => (tryFiles = sub.many()),
      transport(sub: Line) {
        throw sub.error('php_fastcgi has its own transport', { hint: 'Put its options straight in the block.' })
      },
    }
    const proxy = parseReverseProxy(line, scope, { readers, transport })
    const splits = transport.split_path ?? []
    const routes = [
      ...(index === 'off' ? [] : indexRoutes(line, index, tryFiles, splits)),
      { match: [line.mark({ path: splits.map((split) => `*${split}`) })], handle: [proxy] },
    ]
    if (!match) return routes
    return [{ match, handle: [{ handler: 'subroute', routes: routes.map((route) => line.mark(route)) }] }]
  },
})
