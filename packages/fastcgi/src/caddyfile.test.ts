import '@caddis/fastcgi'
import { routesOf } from '@caddis/testing'
import { expect, it } from 'vitest'

it('keeps the routes of one php_fastcgi together, ahead of a later one with a longer path', async () => {
  const routes = await routesOf('php_fastcgi a:9000\nphp_fastcgi /api/v1/* b:9000')
  expect(routes.map(({ handle }) => handle[0].handler)).toEqual([
    'static_response',
    'rewrite',
    'reverse_proxy',
    'subroute',
  ])
})

it('loads a flag with a stray argument, as Caddy does', async () => {
  const routes = await routesOf('php_fastcgi a:9000 {\nresolve_root_symlink true\n}')
  expect(routes.at(-1).handle[0].transport.resolve_root_symlink).toBe(true)
})
