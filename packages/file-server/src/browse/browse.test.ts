import { symlinkSync, utimesSync } from 'node:fs'
import '@caddis/file-server'
import { ask, findTool, serve, tempFolder } from '@caddis/testing'
import { chromium } from 'playwright-core'
import { afterAll, expect, it } from 'vitest'

const ODD = '<b>#1 & "q".txt'
const folder = tempFolder({
  'www/Beta.txt': 'a long one',
  [`www/${ODD}`]: 'odd',
  'www/alpha.txt': 'a',
  'www/media/': '',
  'www/private.key': '',
  'links/': '',
  'list.html': '{{.Name}} {{.NumFiles}}{{range .Items}}|{{.URL}} {{.HumanSize}} {{.HumanModTime "2006"}}{{end}}',
})
utimesSync(`${folder.path}/www/alpha.txt`, 1_704_164_645.25, 1_704_164_645.25)
symlinkSync('../www/Beta.txt', `${folder.path}/links/beta`)
afterAll(folder.remove)

const options = { baseDir: folder.path }
const config = (browse = '', root = 'www') => `file_server {\nroot ${root}\nhide ./www/private.key\nbrowse ${browse}\n}`
const list = async (url: string, directives = config(), headers = {}): Promise<{ name: string }[]> =>
  JSON.parse((await ask(directives, url, { ...options, headers: { Accept: 'application/json', ...headers } })).text)
const names = async (...args: Parameters<typeof list>) => (await list(...args)).map(({ name }) => name)

it.each([
  ['/', ['media/', ODD, 'alpha.txt', 'Beta.txt']],
  ['/?sort=name&order=desc', ['media/', 'Beta.txt', 'alpha.txt', ODD]],
  ['/?sort=size', ['media/', 'alpha.txt', ODD, 'Beta.txt']],
  ['/?sort=time&limit=1', ['alpha.txt']],
  ['/?offset=2&limit=1', ['alpha.txt']],
])('%s lists %j', async (url, expected) => {
  expect(await names(url)).toEqual(expected)
})

it('takes the order from the config, or else from a cookie', async () => {
  expect(await names('/?limit=1', config('{\nsort size desc\n}'))).toEqual(['Beta.txt'])
  expect(await names('/?limit=1', config(), { Cookie: 'sort=time' })).toEqual(['alpha.txt'])
})

it('reads no more than file_limit entries', async () => {
  expect(await names('/', 'file_server {\nroot www\nbrowse {\nfile_limit 2\n}\n}')).toHaveLength(2)
})

it("describes an entry in Caddy's JSON", async () => {
  expect(await list('/?sort=time&limit=1')).toMatchObject([
    { url: './alpha.txt', size: 1, mod_time: '2024-01-02T03:04:05.25Z', is_dir: false, is_symlink: false },
  ])
})

it('shows where a link leads only when asked to', async () => {
  const [hidden] = await list('/', config('', 'links'))
  expect(hidden).toMatchObject({ size: 10, is_symlink: true })
  expect(hidden).not.toHaveProperty('symlink_path')
  expect(await list('/', config('{\nreveal_symlinks\n}', 'links'))).toMatchObject([{ symlink_path: '../www/Beta.txt' }])
})

it('lists as text', async () => {
  const { text } = await ask(config(), '/?sort=time&limit=1', { ...options, headers: { Accept: 'text/plain' } })
  expect(text).toBe('Name\t\tSize\tModified\n----\t\t----\t--------\nalpha.txt\t1 B\tJanuary 2, 2024 at 03:04:05\n')
})

it('runs a custom template', async () => {
  expect((await ask(config('list.html'), '/?sort=time&limit=1', options)).text).toBe('/ 3|./alpha.txt 1 B 2024')
})

const executablePath = findTool('chromium')

it.runIf(executablePath)('sorts and follows links in a browser', { timeout: 90_000 }, async () => {
  await using site = await serve(config(), options)
  await using browser = await chromium.launch({ executablePath })
  const page = await browser.newPage()
  await page.goto(site.url)
  await page.getByRole('link', { name: 'Size' }).click()
  await page.waitForURL(/sort=size/)
  expect(await page.locator('tbody a').allInnerTexts()).toEqual(['media/', 'alpha.txt', ODD, 'Beta.txt'])
  await page.getByRole('link', { name: ODD }).click()
  await page.waitForURL(/\.txt$/)
  expect(await page.innerText('body')).toBe('odd')
})
