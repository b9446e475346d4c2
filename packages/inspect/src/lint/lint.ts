import { setImmediate as nextTurn } from 'node:timers/promises'
import { caddy1Error, type Outline, outlineCaddyfile, outlineOf } from '@caddis/caddyfile/outline'
import {
  type Adapted,
  ConfigError,
  type JsonObject,
  type LoadOptions,
  registry as sharedRegistry,
  type Warning,
} from '@caddis/core'
import { type AdaptOptions, adaptText } from '@caddis/core/host'
import { cronWindows } from './cron.js'
import { exactPath } from './exact-path.js'
import { type Finding, keyOf, type Problem, toFindings } from './finding.js'
import { order } from './order.js'
import { placeholders } from './placeholders.js'
import { emptyServers, sites } from './sites.js'
import { templates } from './templates.js'
import { unreachable } from './unreachable.js'
import { unsetVariables, unused } from './unused.js'

/** What `lint` can be told besides where its text is from. */
export interface LintOptions extends Pick<LoadOptions, 'now'> {
  /** The format of the text. The default is `caddyfile`. */
  adapter?: string
  /** Provisions the config, so that a `ConfigError` of a module becomes a finding too. */
  check?(config: JsonObject): Promise<unknown>
}

const fromError = ({ code, reason, hint, position }: ConfigError): Problem => ({
  rule: code,
  message: reason,
  fix: hint,
  position,
})

export const findingOf = (error: ConfigError) => toFindings([fromError(error)])[0] as Finding

/** The adapter's warnings that mean a line does not do what it seems to. An import that finds no file is not one. */
const WARNINGS: [rule: string, message: RegExp, fix: string][] = [
  ['pasted-text', /^curly quotes/, 'Retype both quotes of the pair.'],
  ['pasted-text', /^a non-breaking space/, 'Replace each in this file with a plain space.'],
  ['ignored-block', /ignores its block$/, 'Remove the block, or move its lines out of it.'],
  ['import-argument', /stays as written|only works as a token/, 'Check the arguments of the import.'],
]

function fromWarning({ message, position }: Warning): Problem[] {
  const [rule, , fix] = WARNINGS.find(([, pattern]) => pattern.test(message)) ?? []
  return rule ? [{ rule, message, fix, position }] : []
}

// Making an error reads its file up to its line, which for thousands of lines would take minutes.
const MOST_OLD_LINES = 100

/** The rules that hold for single lines, and so for a file that does not load. */
function lineRules(outline: Outline): Problem[] {
  const old: ConfigError[] = []
  for (const line of new Set(outline.blocks.flatMap(({ lines }) => lines))) {
    const error = old.length < MOST_OLD_LINES && caddy1Error(line)
    if (error) old.push(error)
  }
  return [...old.map(fromError), ...unsetVariables(outline), ...placeholders(undefined, outline)]
}

async function allRules(config: JsonObject, outline: Outline | undefined, options: LoadOptions): Promise<Problem[]> {
  const dead = unreachable(config)
  const rules = [() => templates(config), () => cronWindows(config, options)]
  if (!outline)
    rules.push(
      () => placeholders(config, undefined),
      () => emptyServers(config),
    )
  else {
    const { blocks } = outline
    const reordered = () => order(blocks, new Set(dead.map(({ position }) => keyOf(position))))
    rules.push(
      () => lineRules(outline),
      reordered,
      () => exactPath(blocks),
      () => unused(outline),
      () => sites(outline),
    )
  }
  const found = [dead]
  for (const rule of rules) {
    // A server is already listening while its config is linted.
    await nextTurn()
    found.push(await rule())
  }
  return found.flat()
}

export async function lintAdapted(adapted: Adapted, options: LoadOptions): Promise<Finding[]> {
  return toFindings(await allRules(adapted.config, outlineOf(adapted), options))
}

export async function lintText(text: string, given: Partial<AdaptOptions> & LintOptions): Promise<Finding[]> {
  const {
    adapter = 'caddyfile',
    check,
    now,
    file = 'Caddyfile',
    baseDir = process.cwd(),
    registry = sharedRegistry,
  } = given
  const options = { file, baseDir, registry, directivesOnly: given.directivesOnly }
  let problems: Problem[] = []
  try {
    const {
      outline,
      errors = [],
      adapted,
    }: Partial<Awaited<ReturnType<typeof outlineCaddyfile>>> = adapter === 'caddyfile'
      ? await outlineCaddyfile(text, options)
      : { adapted: await adaptText(text, adapter, options) }
    const rules = adapted
      ? await allRules(adapted.config, outline, { now, registry })
      : outline
        ? lineRules(outline)
        : []
    // A warning on a line that is reported already is the same mistake.
    const taken = new Set(
      [...errors, ...rules.filter(({ rule }) => rule === 'caddy1')].map(
        ({ position }) => `${position?.file}:${position?.line}`,
      ),
    )
    const warnings = (outline?.warnings ?? []).flatMap(fromWarning).filter(({ rule, position }) => {
      return !taken.has(`${position?.file}:${position?.line}`) && (rule !== 'ignored-block' || taken.size === 0)
    })
    problems = [...errors.map(fromError), ...warnings, ...rules]
    if (adapted) await check?.(adapted.config)
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    problems.push(fromError(error))
  }
  return toFindings(problems)
}
