import { type JsonObject, registry } from '@caddis/core'
import { defineCommand } from '../command.js'
import { LOG_FLAGS, serveQuickly } from '../quick-server.js'

const byName = (names: readonly string[]) => Object.fromEntries(names.map((name) => [name, {}]))

export const fileServerCommand = defineCommand({
  name: 'file-server',
  summary: 'Serve a folder, with no config',
  details: 'With --domain it serves HTTPS, so the name must lead to this machine or be a local one.',
  flags: {
    root: { type: 'string', short: 'r', value: 'path', help: 'The folder to serve (this one)' },
    listen: { type: 'string', short: 'l', value: 'address', help: 'Where to listen (:80, or :443 with --domain)' },
    domain: { type: 'string', short: 'd', value: 'name', help: 'The name to serve, over HTTPS' },
    browse: { type: 'boolean', short: 'b', help: 'List folders that have no index file' },
    'reveal-symlinks': { type: 'boolean', help: 'Show where symlinks lead, in listings' },
    'file-limit': { type: 'integer', short: 'f', value: 'n', help: 'The most entries in a listing (10000)' },
    templates: { type: 'boolean', short: 't', help: 'Run files as templates' },
    precompressed: { type: 'commas', short: 'p', value: 'formats', help: 'Serve files beside it in gzip, zstd or br' },
    'no-compress': { type: 'boolean', help: 'Do not compress responses' },
    ...LOG_FLAGS,
    'access-log': { ...LOG_FLAGS['access-log'], short: 'a' },
  },
  async run(flags) {
    const { root, domain, precompressed } = flags
    const handle: JsonObject[] = []
    const prefer = flags['no-compress'] ? [] : ['zstd', 'gzip'].filter((name) => registry.get(`http.encoders.${name}`))
    if (prefer.length > 0) handle.push({ handler: 'encode', encodings: byName(prefer), prefer })
    if (flags.templates) handle.push({ handler: 'templates', file_root: root })
    handle.push({
      handler: 'file_server',
      root,
      browse: flags.browse ? { reveal_symlinks: flags['reveal-symlinks'], file_limit: flags['file-limit'] } : undefined,
      ...(precompressed.length > 0 && { precompressed: byName(precompressed), precompressed_order: precompressed }),
    })
    const server = {
      listen: [flags.listen ?? (domain ? ':443' : ':80')],
      routes: [{ match: domain ? [{ host: [domain] }] : undefined, handle }],
    }
    const addresses = await serveQuickly({ static: server }, flags)
    console.log(`Serving ${root ?? process.cwd()} on ${addresses.join(', ')}`)
  },
})
