import '@caddis/caddyfile'
import '@caddis/logging'
import { adapt, type Config } from '@caddis/core'
import { expect, it } from 'vitest'

/** Semicolons stand for line breaks. */
async function adapted(text: string) {
  const config: Config = JSON.parse(JSON.stringify((await adapt({ caddyfile: text.replaceAll('; ', '\n') })).config))
  return { logs: Reflect.get(config.logging ?? {}, 'logs'), server: config.apps?.http?.servers?.srv0?.logs }
}

it.each([
  [':80 {; log; }', {}],
  [':80 {; }', undefined],
  [':80, http://a.test {; log {; output stdout; }; }', { default_logger_name: 'log0' }],
  ['a.test {; log; }; b.test {; log {; level error; }; }', { logger_names: { 'a.test': [''], 'b.test': ['log0'] } }],
  ['a.test {; log x {; hostnames x.test; }; }', { logger_names: { 'x.test': ['x'] } }],
  ['a.test {; log {; no_hostname; }; }; b.test {; }', { skip_hosts: ['b.test'] }],
  [
    ':81 {; }; http://a.test:81 {; }; http://b.test:81 {; log; }',
    { logger_names: { 'b.test': [''] }, skip_hosts: ['a.test:81'], skip_unmapped_hosts: true },
  ],
])("gives the server of %j Caddy's logs", async (text, expected) => {
  expect((await adapted(text)).server).toEqual(expected)
})

it.each([
  ['{; log; }', undefined],
  ['{; debug; }', { default: { level: 'DEBUG' } }],
  [
    '{; debug; log {; level warn; exclude z; }; log b {; include x; }; }',
    { default: { level: 'warn', exclude: ['x', 'z'] }, b: { level: 'DEBUG', include: ['x'] } },
  ],
  [
    ':80 {; log {; sampling {; interval 1s; first 0; }; }; }',
    {
      default: { exclude: ['http.log.access.log0'] },
      log0: { sampling: { interval: 1e9 }, include: ['http.log.access.log0'] },
    },
  ],
  [
    '{; log {; output file a {; mode 600; roll_size 1gb; roll_keep_for 36h; roll_at 00:00,12:00; }; }; }',
    {
      default: {
        writer: {
          output: 'file',
          filename: 'a',
          mode: '0600',
          roll_size_mb: 954,
          roll_keep_days: 2,
          roll_at: ['00:00', '12:00'],
        },
      },
    },
  ],
])("gives %j Caddy's logging", async (text, expected) => {
  expect((await adapted(text)).logs).toEqual(expected)
})

it.each([
  ['{; log; log; }', /:3:1: the log "default" is configured twice/],
  [':80 {; log {; include a; }; }', /:3:1: include belongs in the global/],
  ['{; log {; hostnames a; }; }', /hostnames belongs in a site/],
  [':80 {; log {; output file a {; mode rw; }; }; }', /not an octal mode/],
  [':80 {; log {; format filter {; a delete; a hash; }; }; }', /already has a filter/],
])('refuses %j', async (text, message) => {
  await expect(adapted(text)).rejects.toThrow(message)
})
