// Gathers each README's "Differences from Caddy" into docs/caddy-compatibility.md. With --check it only compares.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'

const MARK = '<!-- differences -->\n'
const page = new URL('../docs/caddy-compatibility.md', import.meta.url)

const sections = readdirSync(new URL('../packages', import.meta.url))
  .sort()
  .flatMap((name) => {
    const readme = readFileSync(new URL(`../packages/${name}/README.md`, import.meta.url), 'utf8')
    const text = /^## Differences from Caddy\n(.*?)(?=^## )/ms.exec(`${readme}## `)?.[1]?.trim()
    const relinked = text?.replace(
      /\]\((?!https?:)(#?)/g,
      (_link, hash) => `](../packages/${name}/${hash && 'README.md#'}`,
    )
    return relinked ? [`\n### [${name}](../packages/${name}/README.md)\n\n${relinked}\n`] : []
  })

const before = readFileSync(page, 'utf8')
const after = before.slice(0, before.indexOf(MARK)) + MARK + sections.join('')
if (!process.argv.includes('--check')) writeFileSync(page, after)
else if (after !== before) {
  console.error('docs/caddy-compatibility.md is out of date: run "npm run docs".')
  process.exitCode = 1
}
