import { readFileSync, symlinkSync } from 'node:fs'
import path from 'node:path'
import { run, tempFolder } from '@caddis/testing'
import { createRegistry, createSite, registry } from 'caddis'
import { expect, it } from 'vitest'

const ROOT = path.resolve(import.meta.dirname, '../../..')

/** Compiles a program against the built declarations, and gives the compiler's complaints. */
async function complaints(program: string): Promise<string> {
  using folder = tempFolder({ 'main.mts': program })
  symlinkSync(path.join(ROOT, 'node_modules'), path.join(folder.path, 'node_modules'), 'junction')
  const flags = '--noEmit --strict --skipLibCheck --module nodenext --target esnext --types node main.mts'
  const { code, stdout, stderr } = await run(path.join(ROOT, 'node_modules/.bin/tsc'), flags.split(' '), {
    cwd: folder.path,
  })
  return code === 0 ? '' : `${code} ${stdout}${stderr}`
}

const names = (namespace: string) => registry.list(namespace).map(({ id }) => id.slice(namespace.length + 1))

it('types every registered handler and matcher, and refuses a wrong field', { timeout: 120_000 }, async () => {
  const wrong = [
    `{ handle: [{ handler: 'static_respons' }] }`,
    `{ handle: [{ handler: 'static_response', bodi: 'a' }] }`,
    `{ handle: [{ handler: 'static_response', root: 'a' }] }`,
    `{ handle: [{ handler: 'file_server', root: 1 }] }`,
    `{ handle: [{ handler: 'reverse_proxy', upstreams: [{ dail: 'a:1' }] }] }`,
    `{ handle: [{ handler: 'subroute', routes: [{ handle: [{ handler: 'rewrite', url: '/' }] }] }] }`,
    `{ handle: [() => () => 'text'] }`,
    `{ match: [{ pth: ['/'] }] }`,
    `{ match: [{ path: '/' }] }`,
    `{ match: [{ not: [{ hots: ['a'] }] }] }`,
    `{ termnal: true }`,
  ]
  const right = `{ match: [{ path: ['/a'] }, (exchange) => exchange.scheme === 'https'], handle: [{ handler: 'file_server', root: 'a' }, (next) => next] }`
  const sources = (route: string) => [
    `{ routes: [${route}] }`,
    `{ config: { apps: { http: { servers: { a: { routes: [${route}] } } } } } }`,
  ]
  const program = `import { createSite, type HandlerConfigs, type MatcherConfigs } from 'caddis'
    import fastifyPlugin from 'caddis/fastify'
    import koaMiddleware from 'caddis/koa'
    import vitePlugin from 'caddis/vite'
    import express from 'express'
    import Fastify from 'fastify'
    import Koa from 'koa'
    import { defineConfig } from 'vite'
    const handlers: (keyof HandlerConfigs)[] = ${JSON.stringify(names('http.handlers'))}
    const matchers: (keyof MatcherConfigs)[] = ${JSON.stringify(names('http.matchers'))}
    const site = await createSite({ file: 'Caddyfile' })
    site.attach(express().use(site.middleware).listen())
    new Koa().use(koaMiddleware(site))
    Fastify().register(fastifyPlugin, { directives: '' }).register(fastifyPlugin, { site }).caddis.reload()
    defineConfig({ plugins: [vitePlugin()] })
    ${sources(right)
      .map((source) => `createSite(${source})`)
      .join('\n')}
    ${wrong
      .flatMap(sources)
      .map((source) => `// @ts-expect-error\ncreateSite(${source})`)
      .join('\n')}`
  expect(await complaints(program)).toBe('')
})

it('types only the packages that are imported', { timeout: 120_000 }, async () => {
  const program = `import { createSite } from '@caddis/core'
    import '@caddis/respond'
    createSite({ routes: [{ handle: [{ handler: 'static_response', body: 'a' }] }] })
    createSite({ routes: [{ handle: [{ handler: 'file_server' }] }] })`
  expect(await complaints(program)).toMatch(/^\d+ main\.mts\(4,[^\n]*file_server[^\n]*\n( .*\n)*$/)
})

it('a maintenance window depends on no proxy, Markdown or TLS library', () => {
  type Entry = { resolved?: string; link?: boolean; dependencies?: object; peerDependencies?: object }
  const locked: Record<string, Entry> = JSON.parse(readFileSync(path.join(ROOT, 'package-lock.json'), 'utf8')).packages
  const needed = new Set(['core', 'handle', 'respond', 'matcher-cron'].map((name) => `@caddis/${name}`))
  for (const name of needed) {
    const entry = locked[`node_modules/${name}`]
    const { dependencies, peerDependencies } = (entry?.link ? locked[entry.resolved ?? ''] : entry) ?? {}
    for (const other of Object.keys({ ...dependencies, ...peerDependencies })) needed.add(other)
  }
  expect([...needed]).toContain('croner')
  expect(
    [...needed].filter((name) => /undici|http-proxy|markdown|acme|peculiar|@caddis\/(tls|server)/.test(name)),
  ).toEqual([])
})

it('names the package to install for a module that is not imported', async () => {
  const bare = { registry: createRegistry() }
  await expect(createSite({ routes: [{ handle: [{ handler: 'file_server' }] }] }, bare)).rejects.toThrow(
    'Install @caddis/file-server',
  )
  await using site = await createSite({ routes: [] }, bare)
  await expect(site.explain(new Request('http://localhost/'))).rejects.toThrow('Install @caddis/inspect')
})

it('explains a request without serving it', async () => {
  await using site = await createSite({ directives: 'reverse_proxy /api/* 127.0.0.1:1' })
  expect(JSON.stringify(await site.explain(new Request('http://localhost/api/a')))).toContain('127.0.0.1:1')
})

it.runIf(process.features.require_module)('can be required', async () => {
  const program = `console.log(typeof require('caddis').createSite, typeof require('caddis/koa').caddis)`
  expect((await run(process.execPath, ['-e', program], { cwd: ROOT })).stdout).toBe('function function\n')
})
