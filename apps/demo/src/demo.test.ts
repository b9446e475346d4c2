import { readFileSync } from 'node:fs'
import net from 'node:net'
import { fileURLToPath } from 'node:url'
import { findTool, freePort, listen, run, startProcess, until } from '@caddis/testing'
import { type Browser, chromium, type Page } from 'playwright-core'
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest'
import { type Demo, startDemo } from './demo.js'

const MONDAY = Date.parse('2026-11-02T12:00:00Z')
let time = MONDAY
let demo: Demo

beforeAll(async () => {
  demo = await startDemo(String(await freePort()), { now: () => time, logger: {} })
})
afterEach(() => {
  time = MONDAY
})
afterAll(() => demo.close())

describe('over HTTP', () => {
  it('proxies the API', async () => {
    expect(await (await fetch(`${demo.url}/api/flies/pheasant-tail`)).json()).toMatchObject({ price: 1.9 })
  })

  it.each([
    ['GET /nowhere', 404, 'That one got away'],
    ['GET /flies/nothing', 404, 'That one got away'],
    ['GET /blog/no-such-post', 404, 'That one got away'],
    ['GET /blog/tags/nothing', 404, 'That one got away'],
    ['GET /parts/top.html', 404, 'That one got away'],
    ['GET /hatch-chart.csv', 404, 'That one got away'],
    ['GET /downloads/hatch-chart.csv', 403, 'The chart comes with an order'],
    ['POST /checkout', 400, 'That order did not add up'],
    ['DELETE /', 405, 'Method Not Allowed'],
  ])('dresses %s as a %d', async (request, status, heading) => {
    const [method, path] = request.split(' ')
    const response = await fetch(demo.url + path, { method })
    expect([response.status, response.headers.get('content-type')]).toEqual([status, 'text/html; charset=utf-8'])
    expect(await response.text()).toContain(`<h1>${heading}</h1>`)
  })

  it.each([
    ['03:59:59', '/', 200],
    ['04:00:00', '/', 503],
    ['04:00:59', '/api/flies', 503],
    ['04:00:59', '/assets/site.css', 200],
    ['04:01:00', '/', 200],
  ])('on Sunday at %s answers %s with %d', async (clock, path, status) => {
    time = Date.parse(`2026-11-08T${clock}Z`)
    const response = await fetch(demo.url + path)
    expect([response.status, response.headers.has('retry-after')]).toEqual([status, status === 503])
    expect((await response.text()).includes('Gone fishing')).toBe(status === 503)
  })
})

const executablePath = findTool('chromium')

describe.skipIf(!executablePath)('in a browser', () => {
  let browser: Browser
  let page: Page

  beforeAll(async () => {
    const args = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update']
    browser = await chromium.launch({ executablePath, args })
    page = await browser.newPage({ baseURL: demo.url, viewport: { width: 360, height: 740 } })
  }, 60_000)
  afterAll(() => browser?.close())

  async function follow(role, name, url) {
    await page.getByRole(role, { name }).first().click()
    await page.waitForURL(url)
  }

  it('explains a URL at a time, and lights the lines that ran', async () => {
    const lit = async () => (await page.locator('.listing .ran').allTextContents()).map((line) => line.trim())
    await page.goto('/')
    await follow('link', 'Explain', '/explain')
    expect(await lit()).toContain('handle /flies/* {')
    await page.getByLabel('URL').fill('/blog/')
    await page.getByLabel('Time').fill('2026-11-08T04:00')
    await follow('button', 'Explain', /at=2026-11-08/)
    expect(await page.getByRole('status').textContent()).toMatch(/^503 /)
    expect(await lit()).toEqual(expect.arrayContaining(['error @maintenance 503', 'rewrite * /error.html']))
    expect(await lit()).not.toContain('handle {')
    expect(await page.locator('.steps').textContent()).toContain('closes at 2026-11-08T04:01:00Z')
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(360)
  })

  it('shows what a visitor types as text', async () => {
    await page.goto(`/explain?url=${encodeURIComponent('"><b>{{env "PORT"}}')}`)
    expect(await page.getByRole('status').textContent()).toContain('"><b>{{env "PORT"}}" is not a URL')
    expect(await page.getByLabel('URL').inputValue()).toBe('"><b>{{env "PORT"}}')
  })

  it('an order unlocks the download', async () => {
    await page.goto('/')
    await follow('link', 'Woolly Bugger', '/flies/woolly-bugger')
    await page.getByLabel('Quantity').fill('3')
    await follow('button', 'Order', '/orders/*')
    expect(await page.locator('.price').textContent()).toBe('3 × Woolly Bugger, £8.40')
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download the').click()])
    expect(readFileSync(await download.path())).toEqual(
      readFileSync(new URL('../private/hatch-chart.csv', import.meta.url)),
    )
  })

  it('the blog lists posts by date and by tag, and colours their code', async () => {
    const titles = () => page.locator('.teaser h2').allTextContents()
    await page.goto('/blog/')
    expect(await titles()).toEqual(['Pages from JSON', 'A shop in one Caddyfile', 'What to tie on'])
    await follow('link', 'fishing', '/blog/tags/fishing')
    expect(await titles()).toEqual(['What to tie on'])
    await follow('link', 'What to tie on', '/blog/what-to-tie-on')
    const colour = (selector) => page.$eval(selector, (element) => getComputedStyle(element).color)
    expect(await colour('.chroma .k')).not.toBe(await colour('.chroma'))
  })

  it('the feed is XML whose links lead to the posts', async () => {
    const xml = await (await fetch(`${demo.url}/blog/feed.xml`)).text()
    const links = await page.evaluate((text) => {
      const feed = new DOMParser().parseFromString(text, 'application/xml')
      return Array.from(feed.querySelectorAll('parsererror, entry link'), (link) => link.getAttribute('href'))
    }, xml)
    expect(links).toEqual(
      ['pages-from-json', 'one-caddyfile', 'what-to-tie-on'].map((name) => `${demo.url}/blog/${name}`),
    )
  })

  it.each(['/', '/flies/red-zonker', '/blog/', '/blog/one-caddyfile', '/blog/pages-from-json'])(
    '%s fits a phone, and loads with no error',
    async (path) => {
      const errors = []
      const note = (message) => message.type() === 'error' && errors.push(message.text())
      page.on('console', note)
      expect((await page.goto(path)).status()).toBe(200)
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360)
      page.off('console', note)
      expect(errors).toEqual([])
    },
  )
})

describe('the program', () => {
  const main = fileURLToPath(new URL('../dist/main.js', import.meta.url))

  it.each(['SIGINT', 'SIGTERM'])('prints its URL, and ends cleanly on %s', async (signal) => {
    await using program = startProcess(process.execPath, [main], { env: { PORT: '0' } })
    const [url] = await until(() => /http:\/\/127\.0\.0\.1:[1-9]\d+/.exec(program.stdout))
    expect((await fetch(`${url}/assets/icon.svg`)).status).toBe(200)
    expect(await program.stop(signal)).toBe(0)
  })

  it('ends when the npm that started it is stopped', async () => {
    const cwd = fileURLToPath(new URL('..', import.meta.url))
    await using npm = startProcess('npm', ['start', '--no-update-notifier'], { cwd, env: { PORT: '0' } })
    const [url] = await until(() => /http:\S+/.exec(npm.stdout))
    await npm.stop()
    await expect(fetch(url)).rejects.toThrow()
  })

  it('says what to do when its port is taken', async () => {
    await using taken = await listen(net.createServer())
    const { code, stderr } = await run(process.execPath, [main], { env: { PORT: String(taken.port) } })
    expect([code, stderr]).toEqual([1, expect.stringContaining('Choose another port')])
  })
})
