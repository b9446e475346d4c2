import { readFileSync } from 'node:fs'
import { sprig, Template } from '@caddis/go-template'
import { expect, it } from 'vitest'

process.env.TZ = 'UTC'

// Each line is a template and, as JSON, what Caddy 2.11.4 answered to it: null where it failed.
const recorded = readFileSync(new URL('recorded.tsv', import.meta.url), 'utf8')
  .trimEnd()
  .split('\n')

it.each(recorded.map((line) => line.split('\t')))('%s gives %s, as in Caddy', async (source, answer) => {
  const result = (async () => new Template(source, { functions: sprig }).execute(new Map()))()
  if (answer === 'null') await expect(result).rejects.toMatchObject({ name: 'TemplateError' })
  else expect(await result).toBe(JSON.parse(answer))
})
