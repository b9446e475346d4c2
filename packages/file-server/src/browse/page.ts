import { escapeHtml } from '../html.js'
import { humanSize, modifiedAt } from './formats.js'
import { breadcrumbs, type Item, type Listing } from './listing.js'

const STYLE = `
:root{color-scheme:light dark;--page:#f6f7f9;--card:#fff;--text:#1c2128;--faint:#5d6673;--line:#e3e6ea;--link:#0b62c4}
@media(prefers-color-scheme:dark){
:root{--page:#111418;--card:#191d23;--text:#e4e8ed;--faint:#97a1ad;--line:#2a3039;--link:#7ab8ff}}
*{box-sizing:border-box}
body{margin:0 auto;padding:2rem 1rem;max-width:60rem;background:var(--page);color:var(--text);font:1rem/1.5 system-ui,sans-serif}
a{color:var(--link);text-decoration:none}a:hover{text-decoration:underline}
h1{margin:0;font-size:1.4rem;font-weight:600;overflow-wrap:anywhere}h1 span{margin:0 .3em;color:var(--faint);font-weight:400}
p{margin:.25rem 0 1rem;color:var(--faint);font-size:.9rem}nav{display:flex;gap:1.5rem;margin-top:1rem}
table{width:100%;border-spacing:0;background:var(--card);border:1px solid var(--line);border-radius:.6rem;overflow:hidden}
th,td{padding:.55rem 1rem;text-align:right;white-space:nowrap;color:var(--faint);font-size:.9rem;font-variant-numeric:tabular-nums}
td{border-top:1px solid var(--line)}th a{color:inherit}th[aria-sort]{color:var(--text)}
tr>:first-child{width:100%;text-align:left;white-space:normal;overflow-wrap:anywhere}
td>a{display:flex;gap:.6rem;font-size:1rem}td small{color:var(--faint)}
svg{flex:none;width:1.15rem;height:1.5rem;fill:none;stroke:var(--faint);stroke-width:1.7;stroke-linejoin:round;stroke-linecap:round}
tbody tr:hover{background:var(--page)}
@media(max-width:36rem){body{padding:1rem .6rem}th,td{padding:.6rem .5rem}time span{display:none}}`

const ICONS = `<svg style="display:none">
<symbol id="folder" viewBox="0 0 24 24"><path d="M2 5h7l3 3h10v12H2z" fill="#e9b44c" stroke="#e9b44c"/></symbol>
<symbol id="file" viewBox="0 0 24 24"><path d="M5 2h9l6 6v14H5zM14 2v6h6"/></symbol>
<symbol id="up" viewBox="0 0 24 24"><path d="M12 20V4M5 11l7-7 7 7"/></symbol></svg>`

const icon = (name: string) => `<svg aria-hidden="true"><use href="#${name}"/></svg>`
const count = (n: number, noun: string) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`

function row(item: Item): string {
  const time = modifiedAt(item).toISOString()
  const target = item.symlinkPath === undefined ? '' : ` <small>→ ${escapeHtml(item.symlinkPath)}</small>`
  const name = `${icon(item.isDir ? 'folder' : 'file')}<span>${escapeHtml(item.name)}${target}</span>`
  return (
    `<tr><td><a href="${escapeHtml(item.url)}">${name}</a></td><td>${item.isDir ? '—' : humanSize(item.size)}</td>` +
    `<td><time datetime="${time}">${time.slice(0, 10)}<span> ${time.slice(11, 16)} UTC</span></time></td></tr>\n`
  )
}

function heading({ sort, order, limit }: Listing, label: string, key: string): string {
  const active = sort === key || (sort === 'name' && key === 'namedirfirst')
  const descending = order === 'desc'
  const query = `?sort=${key}&amp;order=${active && !descending ? 'desc' : 'asc'}${limit ? `&amp;limit=${limit}` : ''}`
  const state = active ? ` aria-sort="${descending ? 'descending' : 'ascending'}"` : ''
  const arrow = active ? `<span aria-hidden="true">&nbsp;${descending ? '↓' : '↑'}</span>` : ''
  return `<th scope="col"${state}><a href="${query}">${label}${arrow}</a></th>`
}

function pager({ items: { length }, limit, offset, folders, files, sort, order }: Listing): string {
  if (!limit && !offset) return ''
  const step = limit || length
  const query = escapeHtml(String(new URLSearchParams({ sort, order, limit: String(step) })))
  const link = (to: number, label: string) => `<a href="?${query}&amp;offset=${to}">${label}</a>`
  const previous = offset > 0 ? link(Math.max(0, offset - step), '← Previous') : ''
  return `<nav>${previous}${offset + step < folders + files ? link(offset + step, 'Next →') : ''}</nav>`
}

/** The built-in page. It needs no script, and loads nothing else. */
export function asHtml(listing: Listing): string {
  const trail = breadcrumbs(listing.path)
    .map(({ text, link }, i) => `<a href="${link || './'}">${i === 0 ? 'Home' : escapeHtml(text)}</a>`)
    .join('<span>/</span>')
  const summary = [count(listing.folders, 'folder'), count(listing.files, 'file'), humanSize(listing.totalSize)]
  if (listing.truncated) summary.push('the folder has more entries than are listed')
  const up = listing.path ? `<tr><td colspan="3"><a href="../">${icon('up')}Parent folder</a></td></tr>\n` : ''
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<title>${escapeHtml(listing.path)}/</title>
<style>${STYLE}</style>
</head>
<body>
${ICONS}
<main>
<h1>${trail}</h1>
<p>${summary.join(' · ')}</p>
<table>
<thead><tr>${heading(listing, 'Name', 'namedirfirst')}${heading(listing, 'Size', 'size')}${heading(listing, 'Modified', 'time')}</tr></thead>
<tbody>
${up}${listing.items.map(row).join('') || '<tr><td colspan="3">Nothing here.</td></tr>\n'}</tbody>
</table>
${pager(listing)}
</main>
</body>
</html>
`
}
