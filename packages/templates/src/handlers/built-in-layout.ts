import { show } from '@caddis/go-template'
import { escapeHtml } from '../markdown/fences.js'
import type { Layout } from './layout.js'
import { HTML } from './rendering.js'

// In a layer, so that any rule of the site's own stylesheets wins.
const STYLE = `@layer caddis{
:root{color-scheme:light dark;--ink:#1f2328;--paper:#fff;--faint:#59636e;--rule:#d1d9e0;--well:#f6f8fa;--link:#0860ca;--keyword:#c0202c;--string:#0a5a38;--name:#6f42c1}
@media(prefers-color-scheme:dark){:root{--ink:#e6edf3;--paper:#14181d;--faint:#9aa4af;--rule:#39414b;--well:#1e242b;--link:#6cb6ff;--keyword:#ff8b82;--string:#8ddb9c;--name:#d2a8ff}}
body{margin:0;background:var(--paper);color:var(--ink);font:1.0625rem/1.65 system-ui,sans-serif;overflow-wrap:break-word}
main{max-width:44rem;margin:0 auto;padding:1.5rem 1.25rem 4rem}
h1,h2,h3,h4{line-height:1.25;margin:1.6em 0 .5em}
a{color:var(--link)}
img,video{max-width:100%;height:auto}
code{font:.875em/1.55 ui-monospace,monospace;background:var(--well);padding:.15em .35em;border-radius:4px}
pre{background:var(--well);padding:1rem;border-radius:8px;overflow-x:auto}
pre code{padding:0}
blockquote{margin-inline:0;padding-left:1rem;border-left:3px solid var(--rule);color:var(--faint)}
table{display:block;overflow-x:auto;border-collapse:collapse}
th,td{padding:.4rem .8rem;border-bottom:1px solid var(--rule);text-align:left}
hr{border:0;border-top:1px solid var(--rule)}
.chroma .line{display:flex}.chroma .hl{background:var(--rule)}.chroma .ln{margin-right:1em;user-select:none}
.chroma span:is([class^=k],.nt,.gd){color:var(--keyword)}
.chroma span:is([class^=s],.gi){color:var(--string)}
.chroma span:is([class^=m],.na,.nb,.nv){color:var(--link)}
.chroma span:is(.nf,.nc,.nd,.gh){color:var(--name)}
.chroma span:is(.c,.c1,.cm,.cp,.ln,.lnt){color:var(--faint)}
}`

/** The page that `markdown` makes when it has no template. */
export function builtInLayout(styles: readonly string[], scripts: readonly string[]): Layout {
  const links = [
    ...styles.map((url) => `<link rel="stylesheet" href="${escapeHtml(url)}">\n`),
    ...scripts.map((url) => `<script src="${escapeHtml(url)}" defer></script>\n`),
  ].join('')
  return ({ doc }, exchange) => {
    exchange.responseHeaders.set('Content-Type', HTML)
    const field = (name: string) => escapeHtml(show(doc.get(name) ?? ''))
    const [lang, description] = [field('lang'), field('description')]
    return `<!DOCTYPE html>
<html${lang && ` lang="${lang}"`}>
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${field('title')}</title>
${description && `<meta name="description" content="${description}">\n`}<style>${STYLE}</style>
${links}</head>
<body>
<main>
${show(doc.get('body'))}</main>
</body>
</html>
`
  }
}
