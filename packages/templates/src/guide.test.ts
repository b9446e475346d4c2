import { readFileSync } from 'node:fs'
import { ask, tempFolder } from '@caddis/testing'
import 'caddis'
import { expect, it } from 'vitest'

const guide = readFileSync(new URL('../../../docs/markdown-sites.md', import.meta.url), 'utf8')

/** Asks the site that a reader has on reaching a heading of the guide. */
async function visit(heading, url) {
  const read = guide.slice(0, guide.indexOf(`\n## ${heading}`))
  const files = Array.from(read.matchAll(/^`(\S+)`\n\n(`{3,})\w+\n(.*?)^\2$/gms), ([, name, , text]) => [name, text])
  using folder = tempFolder(Object.fromEntries(files))
  return await ask({ file: `${folder.path}/Caddyfile` }, `http://localhost:8080${url}`, { baseDir: folder.path })
}

it.each([
  ['2.', '/', 200, /<title>Field notes<\/title>.*prefers-color-scheme.*<h1 id="field-notes">/s],
  ['3.', '/posts/counting', 200, /<span class="k">const<\/span>/],
  ['Going', '/posts/heron', 200, /<h1>Heron &amp; kingfisher<\/h1><time>14 March 2026<\/time>\n<p>Both/],
  ['Going', '/posts/', 200, /<ul>\s+<li><a href="\/posts\/counting">Counting.*\n.*"\/posts\/heron">Heron.*\n<\/ul>/],
  ['Going', '/absent', 404, /<title>Nothing here<\/title>\n<nav>/],
])('before "%s" the guide serves %s', async (heading, url, status, page) => {
  expect(await visit(heading, url)).toMatchObject({ status, text: expect.stringMatching(page) })
})
