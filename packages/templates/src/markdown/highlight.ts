import type { HLJSApi } from 'highlight.js'
import { caddyfileGrammar, grammarName } from './languages.js'

/** A run of code, and its class in Chroma's stylesheets. */
export interface Span {
  name: string
  text: string
}

/** highlight.js's scopes, as it writes them in a class attribute, and Chroma's class for each. */
const CLASSES = new Map(
  Object.entries({
    keyword: 'k',
    built_in: 'nb',
    type: 'kt',
    literal: 'kc',
    number: 'm',
    operator: 'o',
    punctuation: 'p',
    property: 'nx',
    regexp: 'sr',
    string: 's',
    'char escape_': 'se',
    subst: 'si',
    symbol: 'ss',
    variable: 'nv',
    'variable language_': 'bp',
    'variable constant_': 'no',
    title: 'nf',
    'title class_': 'nc',
    'title decorator_': 'nd',
    comment: 'c',
    doctag: 'cs',
    meta: 'cp',
    'meta prompt_': 'gp',
    section: 'gh',
    tag: 'p',
    name: 'nt',
    attr: 'na',
    attribute: 'k',
    bullet: 'k',
    code: 'sb',
    emphasis: 'ge',
    strong: 'gs',
    link: 'na',
    quote: 'ge',
    'selector-tag': 'nt',
    'selector-id': 'nn',
    'selector-class': 'nc',
    'selector-attr': 'na',
    'selector-pseudo': 'nd',
    'template-tag': 'cp',
    'template-variable': 'nv',
    addition: 'gi',
    deletion: 'gd',
  }),
)

// Some grammars slow down sharply on long input, and there is one event loop.
const MAX_HIGHLIGHTED = 100_000

let highlighter: HLJSApi | undefined
let hasAllGrammars = false

/** Loads the common grammars when a fence first needs one, and the rest only for a language outside those. */
export function loadGrammars(languages: string[]): Promise<void> | undefined {
  const names = languages.map(grammarName).filter((name) => name !== '' && name !== 'plaintext' && name !== 'mermaid')
  const missing = () => !hasAllGrammars && names.some((name) => !highlighter?.getLanguage(name))
  if (!missing()) return undefined
  return import('highlight.js/lib/common').then(async (common) => {
    common.default.registerLanguage('caddyfile', caddyfileGrammar)
    highlighter = common.default
    if (!missing()) return
    // Both entry points fill the same instance.
    await import('highlight.js')
    hasAllGrammars = true
  })
}

/** Chroma tells kinds of comment, number and string apart where highlight.js has one scope. */
function refine(name: string, text: string, grammar: string): string {
  if (name === 'c') return text.startsWith('/*') ? 'cm' : /^(\/\/|#|--)/.test(text) ? 'c1' : name
  if (name === 'm') return /^(0x|#)/i.test(text) ? 'mh' : text.includes('.') ? 'mf' : 'mi'
  if (name === 'na' && /^(json|ya?ml)/.test(grammar)) return 'nt'
  return name === 'k' && /^(true|false|null)$/.test(text) ? 'kc' : name
}

const ENTITIES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>', '&quot;': '"', '&#x27;': "'" }

/** Cuts code into spans. Gives `undefined` for a language that is not known. */
export function highlight(language: string, code: string): Span[] | undefined {
  const grammar = grammarName(language)
  if (grammar !== 'plaintext' && !highlighter?.getLanguage(grammar)) return undefined
  if (!highlighter || grammar === 'plaintext' || code.length > MAX_HIGHLIGHTED) return [{ name: '', text: code }]
  const html = highlighter.highlight(code, { language: grammar, ignoreIllegals: true }).value
  const open: string[] = []
  const spans: Span[] = []
  // Chroma's spans do not nest: the innermost scope that has a class wins.
  for (const [, scope, escaped] of html.matchAll(/<span class="(?:hljs-)?([^"]*)">|<\/span>|([^<]+)/g)) {
    const outer = open.at(-1) ?? ''
    if (scope !== undefined) {
      const name = CLASSES.get(scope) ?? CLASSES.get(scope.split(' ')[0] ?? '')
      open.push(name ?? (scope.startsWith('language-') ? '' : outer))
    } else if (escaped === undefined) open.pop()
    else {
      const text = escaped.replace(/&[^;]+;/g, (entity) => ENTITIES[entity] ?? entity)
      spans.push({ name: refine(outer, text, grammar), text })
    }
  }
  return spans
}
