import { readFile } from 'node:fs/promises'
import { type Context, type Exchange, escapePath, messageOf } from '@caddis/core'
import {
  defineFunction,
  GoObject,
  GoTime,
  pathEscape,
  sprig,
  Template,
  type TemplateFunction,
  type Value,
} from '@caddis/go-template'
import type { Root } from '../root.js'
import { humanSize, modifiedAt } from './formats.js'
import { breadcrumbs, type Item, type Listing } from './listing.js'

type Render = (
  exchange: Exchange,
  input: { source: string; name: string; root: string; extra: GoObject },
) => Promise<string>

/** What `@caddis/templates` registers, so that a listing has its request context and functions too. */
interface Renderer {
  id: string
  create(context: Context): Promise<Render>
}

class Struct extends GoObject {
  readonly type: string
  readonly #members: Map<string, Value | TemplateFunction>

  constructor(type: string, members: Record<string, Value | TemplateFunction>) {
    super()
    this.type = type
    this.#members = new Map(Object.entries(members))
  }

  member(name: string): Value | TemplateFunction {
    return this.#members.get(name)
  }
}

/** A mode as Go prints it, such as `drwxr-xr-x`. */
function modeText(mode: number): string {
  const kind = [...'dalTLDpSugct?'].filter((_, i) => (mode >>> (31 - i)) & 1).join('')
  return (kind || '-') + [...'rwxrwxrwx'].map((letter, i) => ((mode >>> (8 - i)) & 1 ? letter : '-')).join('')
}

function itemValue(item: Item): Struct {
  const time = GoTime.fromMillis(modifiedAt(item).getTime(), 0)
  return new Struct('fileserver.fileInfo', {
    Name: item.name,
    Size: BigInt(item.size),
    URL: item.url,
    ModTime: time,
    Mode: modeText(item.mode),
    IsDir: item.isDir,
    IsSymlink: item.isSymlink,
    SymlinkPath: item.symlinkPath ?? '',
    HumanSize: humanSize(item.size),
    HumanModTime: time.member('Format'),
    HasExt: defineFunction('...string', (...endings) =>
      endings.some((ending) => item.name.toLowerCase().endsWith(ending.toLowerCase())),
    ),
  })
}

function listingValue(listing: Listing): Struct {
  return new Struct('fileserver.browseTemplateContext', {
    Name: listing.path.slice(listing.path.lastIndexOf('/') + 1) || '/',
    Path: escapePath(listing.path) || '/',
    CanGoUp: listing.path !== '',
    Items: listing.items.map(itemValue),
    Offset: BigInt(listing.offset),
    Limit: BigInt(listing.limit),
    NumDirs: BigInt(listing.folders),
    NumFiles: BigInt(listing.files),
    TotalFileSize: BigInt(listing.totalSize),
    TotalFileSizeFollowingSymlinks: BigInt(listing.totalSize),
    HumanTotalFileSize: humanSize(listing.totalSize),
    HumanTotalFileSizeFollowingSymlinks: humanSize(listing.totalSize),
    Sort: listing.sort,
    Order: listing.order,
    Layout: listing.layout,
    Breadcrumbs: breadcrumbs(listing.path).map(({ text, link }) => new Struct('crumb', { Text: text, Link: link })),
  })
}

const functions = { ...sprig, pathEscape: defineFunction('string', pathEscape) }

/** Renders listings with the Go template in a file, which is read for each, so an edit shows at once. */
export async function compileTemplate(
  name: string,
  context: Context,
): Promise<(listing: Listing, exchange: Exchange, root: Root) => Promise<string>> {
  const file = context.resolve(name)
  const render: Render =
    (await context.registry.get<Renderer>('caddis.templates.renderer')?.create(context)) ??
    (async (_, { source, extra }) => new Template(source, { name, functions }).execute(extra, { now: context.now }))
  return async (listing, exchange, root) => {
    const source = await readFile(file, 'utf8').catch((error) => {
      throw new Error(`the browse template cannot be read: ${messageOf(error)}`)
    })
    return render(exchange, { source, name, root: root.absolute || '/', extra: listingValue(listing) })
  }
}
