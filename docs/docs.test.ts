import { existsSync, readdirSync, readFileSync } from 'node:fs'
import path from 'node:path'
import { freePort, run, runCaddis, tempFolder, until } from '@caddis/testing'
import { adapt } from 'caddis'
import { expect, it } from 'vitest'

const ROOT = path.resolve(import.meta.dirname, '..')
const inside = (folder: string) => readdirSync(path.join(ROOT, folder)).map((name) => `${folder}/${name}`)
const PAGES = [
  ...inside('.'),
  ...inside('docs'),
  ...[...inside('packages'), 'apps/demo', 'examples'].map((folder) => `${folder}/README.md`),
].filter((file) => file.endsWith('.md'))

const read = (page: string) => readFileSync(path.join(ROOT, page), 'utf8')
const blocks = (page: string, language: string) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, 'gms'))].map(([, code]) => code)
const prose = (text: string) => text.replace(/^(`{3,}).*?^\1$/gms, '')
const anchors = (text: string) =>
  [...prose(text).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

// The guide for plugin authors uses directives of its own, and examples/guides.test.ts runs it.
it.each(
  PAGES.filter((page) => !page.endsWith('writing-a-module.md')).flatMap((page) =>
    blocks(page, 'caddyfile').map((code) => [page, code]),
  ),
)('a Caddyfile in %s adapts with no warning', async (_page, code) => {
  const { warnings } = await adapt({ caddyfile: code }).catch(() => adapt({ directives: code }))
  expect(warnings).toEqual([])
})

it.each(PAGES)('the links of %s lead somewhere', (page) => {
  const broken = [
    ...prose(read(page))
      .replace(/`[^`\n]*`/g, '')
      .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g),
  ].filter(([, target, anchor]) => {
    const file = target ? path.join(path.dirname(page), target) : page
    return !existsSync(path.join(ROOT, file)) || (anchor && !anchors(read(file)).includes(anchor))
  })
  expect(broken.map(([link]) => link)).toEqual([])
})

it('the list of differences is current', async () => {
  expect(await run(process.execPath, ['scripts/differences.mjs', '--check'], { cwd: ROOT })).toMatchObject({
    code: 0,
    stderr: '',
  })
})

it('the first site of getting-started.md serves, and its commands work', async () => {
  const [port, deadPort] = [String(await freePort()), String(await freePort())]
  const local = (text: string) => text.replaceAll('8080', port).replace('localhost:4000', `127.0.0.1:${deadPort}`)
  const [caddyfile] = blocks('docs/getting-started.md', 'caddyfile')
  using folder = tempFolder({ Caddyfile: `{\nadmin off\n}\n${local(caddyfile)}`, 'public/index.html': 'Home' })
  for (const command of blocks('docs/getting-started.md', 'sh').at(-1).trim().split('\n')) {
    const running = runCaddis(local(command).split(' ').slice(1), { cwd: folder.path })
    expect(await running.exited, running.stdout + running.stderr).toBe(0)
  }
  await using _server = runCaddis(['run'], { cwd: folder.path })
  const get = async (url: string) => (await fetch(`http://localhost:${port}${url}`)).text()
  expect(await until(() => get('/'))).toBe('Home')
  expect([await get('/absent'), await get('/api/items')]).toEqual(['404 Not Found', '502 Bad Gateway'])
})
