// Checks the built cron matcher against a folder that holds windows.tsv and invalid.txt.
import { readFileSync } from 'node:fs'
import path from 'node:path'
import { ConfigError, createSite, messageOf } from '@caddis/core'
import '@caddis/matcher-cron'

const folder = process.argv[2]
if (!folder) {
  console.error('usage: node scripts/check-cron.mjs <folder>')
  process.exit(2)
}

/** @param {string} name */
const linesOf = (name) => readFileSync(path.join(folder, name), 'utf8').split(/\r?\n/).filter(Boolean)

let clock = 0

/**
 * @param {string} enable
 * @param {string} disable
 * @param {string} zone
 */
function siteFor(enable, disable, zone) {
  const cron = { enable_at: [enable], disable_at: [disable], time_zone: [zone] }
  /** @param {string} body */
  const answer = (body) => () => () => ({ status: 200, body })
  const routes = [{ match: [{ cron }], handle: [answer('true')] }, { handle: [answer('false')] }]
  return createSite({ routes }, { now: () => clock })
}

const misses = []
const rows = linesOf('windows.tsv').slice(1)
// Rows of one window share a site, so that what it remembers between requests is checked too.
const sites = new Map()
for (const row of rows) {
  const [enable = '', disable = '', zone = '', instant = '', expected] = row.split('\t')
  const key = [enable, disable, zone].join('\t')
  clock = Date.parse(instant)
  try {
    if (!sites.has(key)) sites.set(key, await siteFor(enable, disable, zone))
    const actual = await (await sites.get(key).fetch(new Request('http://localhost/'))).text()
    if (actual !== expected) misses.push(`${row}\tgave ${actual}`)
  } catch (error) {
    misses.push(`${row}\t${messageOf(error)}`)
  }
}
for (const site of sites.values()) await site.close()

const invalid = linesOf('invalid.txt')
for (const expression of invalid) {
  for (const field of ['enable_at', 'disable_at']) {
    const [enable, disable] = field === 'enable_at' ? [expression, '@daily'] : ['@daily', expression]
    const outcome = await siteFor(enable, disable, 'UTC').then(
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
