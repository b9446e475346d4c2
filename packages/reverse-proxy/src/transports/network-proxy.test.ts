import { expect, it } from 'vitest'
import { dialTo } from '../dial.js'
import { proxyFromEnvironment } from './network-proxy.js'

it.each([
  ['app.test', false, 'plain.test:1'],
  ['app.test', true, 'secure.test:2'],
  ['localhost', false, undefined],
  ['127.0.0.2', false, undefined],
  ['10.1.2.3', false, undefined],
  ['a.inner.test', true, undefined],
  ['winner.test', false, 'plain.test:1'],
  ['port.test', false, 'plain.test:1'],
])('the environment sends %s (TLS: %s) through %s', (host, tls, expected) => {
  const env = {
    http_proxy: 'plain.test:1',
    HTTPS_PROXY: 'http://secure.test:2',
    NO_PROXY: '10.0.0.0/8, inner.test,port.test:81',
  }
  expect(proxyFromEnvironment(env)?.(dialTo(host, 80), tls)?.host).toBe(expected)
})
