// Checks that `explain` gives the status that Caddy was recorded giving, for each conformance request that needs no
// backend. Usage: node scripts/check-explain.mjs <folder of .case files>
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { inspector } from '@caddis/inspect'
import { adapt } from 'caddis'

const MODIFIED = new Date('2024-01-02T03:04:05Z')
// Nothing is opened or dialled, so these need not be free.
const PORTS = { PORT: '18080', PORT2: '18081', HTTPS_PORT: '18443', ADMIN_PORT: '12019' }
const BACKENDS = {
  UPSTREAM: '127.0.0.1:19001',
  UPSTREAM2: '127.0.0.1:19002',
  UPSTREAM3: '127.0.0.1:19003',
  DEAD: '127.0.0.1:19004',
}
const OPTIONS = `admin 127.0.0.1:${PORTS.ADMIN_PORT}\ndefault_bind 127.0.0.1\nhttp_port ${PORTS.PORT}\nhttps_port ${PORTS.HTTPS_PORT}\nlocal_certs\nskip_install_trust\n`

/** @param {string} text */
const expand = (text) => text.replace(/\{\$(\w+)\}/g, (whole, name) => process.env[name] ?? whole)

/** @param {string} section @param {string} text */
function write(section, text) {
  const name = section.replace(/ \(base64\)$/, '')
  mkdirSync(name.endsWith('/') ? name : path.dirname(name), { recursive: true })
  if (name.endsWith('/')) return
  const global = /^(?:\s*#.*\n)*\s*\{[ \t]*\n/
  const confined = global.test(text) ? text.replace(global, (opening) => opening + OPTIONS) : `{\n${OPTIONS}}\n${text}`
  const bytes =
    name === section ? Buffer.from(name === 'Caddyfile' ? confined : expand(text)) : Buffer.from(text, 'base64')
  const encode = { '.gz': gzipSync, '.br': brotliCompressSync }[name === section ? path.extname(name) : '']
  writeFileSync(name, encode ? encode(bytes) : bytes)
}

/** @param {string[]} lines */
function requestOf([first = '', ...rest]) {
  const [method, target = '', version] = first.split(' ')
  const [, scheme = 'http', host = 'localhost', uri = ''] = /^(?:(https?):\/\/([^/]+))?(.*)$/.exec(target) ?? []
  const gap = rest.includes('') ? rest.indexOf('') : rest.length
  /** @type {[string, string][]} */
  const headers = rest.slice(0, gap).map((line) => [line.slice(0, line.indexOf(':')), line.replace(/^[^:]*:\s*/, '')])
  const body = rest.slice(gap + 1).join('\n')
  const has = (/** @type {RegExp} */ pattern) => headers.some(([name]) => pattern.test(name))
  if (!has(/^host$/i)) headers.push(['Host', host])
  if (body && !has(/^(upgrade|transfer-encoding)$/i)) headers.push(['Content-Length', String(Buffer.byteLength(body))])
  const port = host.endsWith(`:${PORTS.PORT2}`) ? PORTS.PORT2 : scheme === 'https' ? PORTS.HTTPS_PORT : PORTS.PORT
  const url = `${scheme}://${host.replace(/:\d+$/, '')}:${port}${uri}`
  return { method, url, headers, body, protocol: version ? 'HTTP/2.0' : undefined }
}

const tally = { agreed: 0, 'need a backend': 0, 'are decided before or beside the routes': 0 }
/** @type {string[]} */
const failures = []

/** @param {string} file */
async function checkCase(file) {
  const [, ...parts] = readFileSync(file, 'utf8').split(/^-- (.+?) --\n/m)
  const sections = new Map(parts.flatMap((name, i) => (i % 2 ? [] : [[name, parts[i + 1] ?? '']])))
  const transcript = sections.get('transcript') ?? ''
  for (const [name, text] of sections) if (name !== 'transcript' && name !== 'masks') write(name, text)
  for (const name of ['.', ...readdirSync('.', { recursive: true, encoding: 'utf8' })])
    utimesSync(name, MODIFIED, MODIFIED)
  if (/^< refused$/m.test(transcript)) return
  const { config } = await adapt({ file: sections.has('caddy.json') ? 'caddy.json' : 'Caddyfile' })
  let changed = false
  for (const [, asked = '', answered = ''] of transcript.matchAll(/((?:^>.*\n)+)((?:^<.*\n?)*)/gm)) {
    const lines = asked
      .trimEnd()
      .split('\n')
      .map((line) => line.slice(2))
    const [verb, target = ''] = lines[0]?.split(' ') ?? []
    if (verb === 'WRITE') write(target, `${lines.slice(2).join('\n')}\n`)
    if (verb === 'REMOVE') rmSync(target, { recursive: true })
    if (/^(START|SLEEP|READ|WRITE|REMOVE)$/.test(verb ?? '')) continue
    const admin = target.startsWith('http://admin/')
    // From here on the server runs another config than the case's own.
    changed ||= admin && verb !== 'GET'
    const recorded = /^< (?:1\d\d\n(?:<.*\n)*?< )?([2-9]\d\d|no response)/.exec(answered)?.[1]
    const request = requestOf(lines.map(expand))
    // Explaining issues no certificate, so it sees neither a failed handshake nor the files of a local CA.
    const certificates =
      (recorded === 'no response' && target.startsWith('https:')) || target.includes('/pki/authorities/')
    if (admin || changed || !recorded || target === '*' || certificates) {
      tally['are decided before or beside the routes']++
      continue
    }
    const { result } = await inspector.explain(config, request)
    const explained = result.status === undefined ? 'no response' : String(result.status)
    if (result.kind === 'upstream') tally['need a backend']++
    else if (explained === recorded) tally.agreed++
    else failures.push(`${file}: ${lines[0]}: recorded ${recorded}, explained: ${result.text}`)
  }
}

if (process.argv.length !== 3) throw new Error('usage: node scripts/check-explain.mjs <folder of .case files>')
const cases = path.resolve(process.argv[2] ?? '')
const scratch = realpathSync(mkdtempSync(path.join(os.tmpdir(), 'explain-')))
const surroundings = { TZ: 'UTC', XDG_DATA_HOME: scratch, PHP: `${scratch}/php.sock`, CASE_ENV: 'from the environment' }
Object.assign(process.env, PORTS, BACKENDS, surroundings)
for (const name of readdirSync(cases, { recursive: true, encoding: 'utf8' }).sort()) {
  if (!name.endsWith('.case')) continue
  process.env.DIR = mkdtempSync(path.join(scratch, 'site-'))
  process.chdir(process.env.DIR)
  await checkCase(path.join(cases, name)).catch((error) => failures.push(`${name}: ${error.message}`))
}
process.chdir(cases)
rmSync(scratch, { recursive: true })
console.log(
  [
    ...failures,
    ...Object.entries(tally).map(([what, count]) => `${count} ${what}`),
    `${failures.length} disagreed`,
  ].join('\n'),
)
if (failures.length > 0 || tally.agreed === 0) process.exitCode = 1
