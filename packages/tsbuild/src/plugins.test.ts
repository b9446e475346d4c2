import { expect, it } from 'vitest'
import { parseWith } from './plugins.js'

it.each([
  ['name', { name: 'name' }],
  ['name@1.2.3', { name: 'name', version: '1.2.3' }],
  ['@scope/name@>=2 <3', { name: '@scope/name', version: '>=2 <3' }],
  ['@scope/name=../fork', { name: '@scope/name', path: '../fork' }],
  ['name@^1=/a=b', { name: 'name', version: '^1', path: '/a=b' }],
  ['.', { path: '.' }],
  ['../a@b', { path: '../a@b' }],
  ['C:\\plugins\\a', { path: 'C:\\plugins\\a' }],
  ['a-1.0.0.tgz', { path: 'a-1.0.0.tgz' }],
  ['git+file:///a#main', { url: 'git+file:///a#main' }],
])('--with %s', (text, wanted) => {
  expect(parseWith(text)).toEqual(wanted)
})

it.each(['', '-g', 'a b', 'name=', 'a/b'])('refuses --with "%s"', (text) => {
  expect(() => parseWith(text)).toThrow('is neither')
})
