// Checks the built cron matcher against a folder that holds windows.tsv and invalid.txt.
import { readFileSync } from 'node:fs'
import path from 'node:path'
import { ConfigError, createSite } from '@caddis/core'
import '@caddis/matcher-cron'

const folder = process.argv[2]
if (!folder) {
  console.error('usage: node scripts/check-cron.mjs <folder>')
  process.exit(2)
}

const linesOf = (name) => readFileSync(path.join(folder, name), 'utf8').split(/\r?\n/).filter(Boolean)

let clock = 0

function siteFor(enable, disable, zone) {
  const cron = { enable_at: [enable], disable_at: [disable], time_zone: [zone] }
  const answer = (body) => () => () => ({ status: 200, body })
  const routes = [{ match: [{ cron }], handle: [answer('true')] }, { handle: [answer('false')] }]
  return createSite({ routes }, { now: () => clock })
}

const misses = []
const rows = linesOf('windows.tsv').slice(1)
// Rows of one window share a site, so that what it remembers between requests is checked too.
const sites = new Map()
for (const row of rows) {
  const [enable, disable, zone, instant, expected] = row.split('\t')
  const key = [enable, disable, zone].join('\t')
  clock = Date.parse(instant)
  try {
    if (!sites.has(key)) sites.set(key, await siteFor(enable, disable, zone))
    const actual = await (await sites.get(key).fetch(new Request('http://localhost/'))).text()
    if (actual !== expected) misses.push(`${row}\tgave ${actual}`)
  } catch (error) {
    misses.push(`${row}\t${error.message}`)
  }
}
for (const site of sites.values()) await site.close()

const invalid = linesOf('invalid.txt')
for (const expression of invalid) {
  for (const [field, pair] of [
    ['enable_at', [expression, '@daily']],
    ['disable_at', ['@daily', expression]],
  ]) {
    const outcome = await siteFor(...pair, 'UTC').then(
      (site) => site.close(),
      (error) => error,
    )
    if (!(outcome instanceof ConfigError && outcome.message.includes(field))) {
      misses.push(`${expression}\twas not refused as ${field}`)
    }
  }
}

for (const miss of misses) console.error(`FAIL ${miss}`)
console.log(`cron: ${rows.length} instants and ${invalid.length} invalid expressions, ${misses.length} missed`)
process.exitCode = misses.length > 0 || rows.length === 0 || invalid.length === 0 ? 1 : 0
