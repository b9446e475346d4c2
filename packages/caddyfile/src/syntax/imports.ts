import path from 'node:path'
import { didYouMean, type Warning } from '@caddis/core'
import { CONFIG_LIMITS, readConfigFile } from '@caddis/core/host'
import { fillArguments, type Passed, passedLines } from './import-arguments.js'
import { exists, globFiles, isGlob, loadGlobs } from './import-files.js'
import { type Token, tokenize } from './lexer.js'
import { Line, rebuild } from './line.js'
import { parseLines, tooDeep } from './parser.js'

interface Place {
  /** Outside any block, where snippets are defined. */
  top: boolean
  depth: number
  passed?: Passed
  /** The snippets and files being imported, outermost first. */
  chain: readonly string[]
}

// A line that an import rewrites is a new object. Counting it as at least this long bounds their memory too.
const SHORTEST_REWRITTEN_LINE = 32
const SHORTEST_REWRITTEN_TOKEN = 16

/** Reads a Caddyfile into lines, with every `import` replaced by what it names. */
export class Importer {
  /** The absolute path of each file, by the name that its positions have. */
  readonly paths = new Map<string, string>()
  /** The text of each file that was read, by the same names. */
  readonly sources = new Map<string, string>()
  readonly snippets = new Map<string, { line: Line; used: boolean }>()
  readonly #parsed = new Map<string, Line[]>()
  readonly #found = new Map<string, string[]>()
  readonly #baseDir: string
  readonly #warnings: Warning[]
  #room: number = CONFIG_LIMITS.bytes

  constructor(baseDir: string, warnings: Warning[]) {
    this.#baseDir = baseDir
    this.#warnings = warnings
  }

  async read(text: string, file: string): Promise<Line[]> {
    const absolute = path.resolve(this.#baseDir, file)
    this.paths.set(file, absolute)
    this.sources.set(file, text)
    const tokens = tokenize(text, file, this.#warnings)
    if (tokens.some((token) => token.text === 'import')) await loadGlobs()
    return this.#expand(parseLines(tokens), { top: true, depth: 0, chain: [absolute] })
  }

  #expand(lines: readonly Line[], place: Place, into: Line[] = []): Line[] {
    const { passed, top } = place
    for (const written of top ? joinHangingBraces(lines) : lines) {
      if (top && this.#defineSnippet(written)) continue
      const given = passed && written.tokens.length === 1 && !written.body && passedLines(written.tokens[0], passed)
      if (given) {
        this.#charge(written, SHORTEST_REWRITTEN_LINE)
        this.#expand(given, { ...place, passed: undefined }, into)
        continue
      }
      const tokens = passed
        ? written.tokens.flatMap((token) => {
            const filled = fillArguments(token, passed, this.#warnings, this.#room)
            if (filled !== token) this.#chargeTokens(written, Array.isArray(filled) ? filled : [filled])
            return filled
          })
        : written.tokens
      if (written.body && place.depth >= CONFIG_LIMITS.nesting) throw tooDeep(written.position)
      const inside = written.body && this.#expand(written.body.lines, { ...place, top: false, depth: place.depth + 1 })
      const line = rebuild(written, tokens, inside)
      this.#charge(written, Math.max(lengthOf(written.tokens), line === written ? 2 : SHORTEST_REWRITTEN_LINE))
      if (line.name === 'import') this.#import(line, place, into)
      else if (tokens.length > 0 || line.body) into.push(line)
    }
    return into
  }

  #charge(line: Line, bytes: number): void {
    this.#room -= bytes
    if (this.#room >= 0) return
    throw line.error('with its imports expanded, the config passes the size limit of 16 MiB', { code: 'limit' })
  }

  #chargeTokens(line: Line, made: readonly Token[]): void {
    this.#charge(line, Math.max(lengthOf(made), made.length * SHORTEST_REWRITTEN_TOKEN))
  }

  #defineSnippet(line: Line): boolean {
    const name = line.tokens.length === 1 ? /^\((.*)\)$/.exec(line.name)?.[1] : undefined
    if (name === undefined) return false
    if (!line.body) throw line.error(`the snippet "${name}" needs a block`, { code: 'syntax' })
    const earlier = this.snippets.get(name)?.line.position
    if (earlier) throw line.error(`the snippet "${name}" is already defined at ${earlier.file}:${earlier.line}`)
    this.snippets.set(name, { line, used: false })
    return true
  }

  #import(line: Line, place: Place, into: Line[]): void {
    const [pattern] = line.many()
    // An import of nothing still takes time.
    this.#charge(line, SHORTEST_REWRITTEN_LINE)
    const nameless = line.block.find(({ tokens }) => tokens.length === 0)
    if (nameless) throw nameless.error('a block passed to an import cannot hold a block with no name')
    const passed = { args: line.tokens.slice(2), block: line.block }
    const enter = (name: string, lines: () => readonly Line[]) => {
      if (place.chain.includes(name)) {
        const cycle = [...place.chain.slice(place.chain.indexOf(name)), name].map((each) => path.basename(each))
        throw line.error(`the imports form a cycle: ${cycle.join(' → ')}`, { arg: 0, code: 'import-cycle' })
      }
      if (place.chain.length > CONFIG_LIMITS.nesting) throw tooDeep(line.position)
      this.#expand(lines(), { ...place, passed, chain: [...place.chain, name] }, into)
    }
    const snippet = this.snippets.get(pattern)
    if (snippet) {
      snippet.used = true
      enter(`(${pattern})`, () => snippet.line.block)
    } else for (const file of this.#filesFor(line, pattern)) enter(file, () => this.#parse(file, line))
  }

  #filesFor(line: Line, pattern: string): string[] {
    const key = `${line.position.file}\0${pattern}`
    const files = this.#found.get(key) ?? this.#findFiles(line, pattern)
    this.#found.set(key, files)
    return files
  }

  #findFiles(line: Line, pattern: string): string[] {
    const importer = this.paths.get(line.position.file) ?? this.#baseDir
    const folder = path.dirname(importer)
    if (isGlob(pattern)) {
      const files = globFiles(folder, pattern)
      if (files.length === 0) this.#warnings.push({ message: `no file matches ${pattern}`, position: line.tokens[1] })
      return files
    }
    const file = path.resolve(folder, pattern)
    if (pattern !== '' && exists(file)) return [file]
    const hint = didYouMean(pattern, this.snippets.keys()) ?? 'A snippet must be defined above its first import.'
    throw line.error(`there is no snippet or file "${pattern}" to import`, { arg: 0, code: 'import-missing', hint })
  }

  #parse(file: string, line: Line): Line[] {
    let lines = this.#parsed.get(file)
    if (lines) return lines
    const relative = path.relative(this.#baseDir, file)
    const name = relative.startsWith('..') ? file : relative
    this.paths.set(name, file)
    const text = readConfigFile(file, name, line.tokens[1])
    this.sources.set(name, text)
    if (text.trim() === '') this.#warnings.push({ message: `${name} is empty`, position: line.tokens[1] })
    lines = parseLines(tokenize(text, name, this.#warnings))
    this.#parsed.set(file, lines)
    return lines
  }
}

const lengthOf = (tokens: readonly { text: string }[]) => tokens.reduce((sum, { text }) => sum + text.length + 1, 0)

/** At the top level, a block's `{` may stand on the line after its name. */
function joinHangingBraces(lines: readonly Line[]): Line[] {
  const joined: Line[] = []
  for (const line of lines) {
    const above = joined.at(-1)
    if (line.tokens.length === 0 && above && !above.body && above.name !== 'import') {
      joined[joined.length - 1] = new Line(above.tokens, line.body)
    } else joined.push(line)
  }
  return joined
}
