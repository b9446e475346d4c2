import type { Language } from 'highlight.js'

/** Names that Chroma knows and highlight.js does not, under the nearest grammar that it has. */
const NEAREST = {
  bash: 'shell fish env ksh nu',
  console: 'shell-session sh-session bash-session',
  caddyfile: 'caddy caddyfile-directives caddyfile-d caddy-d',
  xml: 'vue svelte go-html-template',
  javascript: 'react jsonnet',
  python: 'python3 python2 py3 starlark',
  sql: 'mysql plpgsql tsql t-sql',
  ini: 'cfg dosini service hcl terraform tf',
  lisp: 'racket elisp emacs-lisp common-lisp cl fennel janet',
  x86asm: 'nasm gas asm',
  dos: 'batchfile',
  objectivec: 'objective-c',
  scss: 'sass',
  dockerfile: 'containerfile',
  vim: 'viml',
  lua: 'luau',
  powershell: 'posh',
  diff: 'udiff',
  delphi: 'objectpascal',
  vbnet: 'vb.net',
  verilog: 'systemverilog',
  reasonml: 'reason',
  plaintext:
    'text txt plain no-highlight zig go-text-template go-template tmpl solidity sol gdscript gleam odin cue rego promql csv rst restructuredtext org typst bibtex hlsl wgsl bicep raku perl6 mako meson sed cobol sparql turtle hare idris agda lean',
}

const ALIASES = new Map(
  Object.entries(NEAREST).flatMap(([grammar, names]) => names.split(' ').map((name) => [name, grammar] as const)),
)

export function grammarName(language: string): string {
  const name = language.toLowerCase()
  return ALIASES.get(name) ?? name
}

export const caddyfileGrammar = (): Language => ({
  name: 'Caddyfile',
  contains: [
    { scope: 'comment', match: /(?<!\S)#.*/ },
    { scope: 'string', variants: [{ match: /"(?:[^"\\]|\\.)*"/ }, { match: /`[^`]*`/ }] },
    { scope: 'char.escape', match: /\{[^\s{}]+\}/ },
    { scope: 'title.decorator', match: /(?<!\S)(?:@\S+|\*(?!\S))/ },
    { scope: 'section', match: /^[^\s{}#]+(?:,? +[^\s{}#]+)*(?= \{$)/ },
    { scope: 'keyword', match: /(?<=^[ \t]{0,40})[a-z_][\w.]*(?!\S)/ },
    { scope: 'number', match: /(?<!\S)\d+[a-zA-Z]{0,3}(?!\S)/ },
    { scope: 'punctuation', match: /[{}]/ },
  ],
})
