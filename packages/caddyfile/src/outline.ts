// What a linter needs to know of a Caddyfile besides its JSON. Modules have no use for it.
import { type Adapted, ConfigError, type Position, type Warning } from '@caddis/core'
import type { AdaptOptions } from '@caddis/core/host'
import { adaptCaddyfile, type Notes, newNotes, notesByWarnings } from './adapter/adapt.js'
import type { Placed } from './adapter/order.js'
import type { DirectiveBlock } from './adapter/scope.js'
import type { SiteAddress } from './extensions.js'
import { unsetVariables } from './syntax/lexer.js'
import type { Line } from './syntax/line.js'

export { caddy1Error } from './adapter/advice.js'
export type { Placed } from './adapter/order.js'
export type { DirectiveBlock } from './adapter/scope.js'
export { SHORTHAND_FAMILIES, SHORTHANDS } from './syntax/shorthands.js'

/** A site block. */
export interface OutlineSite {
  addresses: readonly SiteAddress[]
  lines: readonly Line[]
  /** The routes that the lines gave, as written. */
  written: readonly Placed[]
}

/** A Caddyfile as it was written, with its imports expanded. */
export interface Outline {
  /** Every block of directives, nested ones too. */
  blocks: DirectiveBlock[]
  /** The sites of each server. A site with several addresses may be in several. */
  servers: OutlineSite[][]
  /** Each definition of a named matcher, once for each time that it was imported. */
  matchers: { line: Line; used: boolean }[]
  snippets: { line: Line; used: boolean }[]
  /** The variables that are unset and have no default. */
  unset: { name: string; position: Position }[]
  warnings: Warning[]
}

function toOutline({ blocks, servers, matchers, importer, warnings }: Notes): Outline {
  const unset = [...importer.sources].flatMap(([file, text]) => unsetVariables(text, file))
  return { blocks: [...blocks.values()], servers, matchers, snippets: [...importer.snippets.values()], unset, warnings }
}

/** The outline of the Caddyfile that a config was adapted from, if it was. */
export function outlineOf({ warnings }: Adapted): Outline | undefined {
  const notes = notesByWarnings.get(warnings)
  return notes && toOutline(notes)
}

/** Adapts a Caddyfile, going on past the lines that fail. It gives `adapted` only when there is no error. */
export async function outlineCaddyfile(
  text: string,
  options: AdaptOptions,
): Promise<{ outline: Outline; errors: ConfigError[]; adapted?: Adapted }> {
  const errors: ConfigError[] = []
  const notes = newNotes(options.baseDir, errors)
  let adapted: Adapted | undefined
  try {
    adapted = await adaptCaddyfile(text, options, notes)
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    errors.push(error)
  }
  return { outline: toOutline(notes), errors, adapted: errors.length > 0 ? undefined : adapted }
}
