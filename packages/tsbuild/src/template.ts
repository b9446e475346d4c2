/** The files of a new plugin, apart from its package.json. */
export function pluginFiles(name: string, directive: string): Record<string, string> {
  const compilerOptions = {
    target: 'es2023',
    module: 'nodenext',
    types: ['node'],
    strict: true,
    noEmit: true,
    skipLibCheck: true,
  }
  return {
    'src/index.ts': `import { defineDirective } from '@caddis/caddyfile'
import { defineModule, type Handler, register } from '@caddis/core'
import * as v from 'valibot'

const Config = v.strictObject({
  name: v.pipe(v.string(), v.description('Whom to greet. It may hold placeholders.')),
})

declare module '@caddis/core' {
  interface HandlerConfigs {
    ${directive}: v.InferInput<typeof Config>
  }
}

const handler = defineModule({
  id: 'http.handlers.${directive}',
  description: 'Answers with a greeting.',
  schema: Config,
  provision(config, context): Handler {
    const name = context.text(config.name)
    return () => (exchange) => {
      exchange.responseHeaders.set('Content-Type', 'text/plain; charset=utf-8')
      return { status: 200, body: \`Hello, \${name(exchange)}\` }
    }
  },
})

const directive = defineDirective({
  name: '${directive}',
  order: { before: 'respond' },
  parse: (line) => ({ handler: '${directive}', name: line.one() }),
})

register(handler, directive)
`,
    'src/index.test.ts': `import assert from 'node:assert/strict'
import { test } from 'node:test'
import { createSite } from 'caddis'
import './index.js'

test('${directive} greets by name', async (t) => {
  const site = await createSite({ directives: '${directive} {query.name}' })
  t.after(() => site.close())
  const response = await site.fetch(new Request('http://localhost/?name=Ada'))
  assert.equal(await response.text(), 'Hello, Ada')
})
`,
    Caddyfile: `{\n\tadmin off\n}\n\n:{$PORT:8080} {\n\tbind 127.0.0.1\n\t${directive} world\n}\n`,
    'tsconfig.json': `${JSON.stringify({ compilerOptions, include: ['src'] }, null, 2)}\n`,
    '.gitignore': 'node_modules/\ncaddis.mjs\n',
    'README.md': `# ${name}

A Caddis plugin. \`${directive} <name>\` answers \`Hello, <name>\`.

\`\`\`sh
npm test              # runs src/*.test.ts
npm start             # serves the Caddyfile on http://127.0.0.1:8080
npx tsbuild --with .  # writes caddis.mjs: Caddis and this plugin in one file
\`\`\`
`,
  }
}
