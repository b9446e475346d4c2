import { readFileSync, symlinkSync } from 'node:fs'
import path from 'node:path'
import { freePort, run, startProcess, tempFolder, until } from '@caddis/testing'
import { transformSync } from 'esbuild'
import { expect, it, onTestFinished } from 'vitest'

const ROOT = path.resolve(import.meta.dirname, '..')
const BIN = path.join(ROOT, 'node_modules/.bin')

function blocks(guide: string, language: string): string[] {
  const text = readFileSync(path.join(ROOT, 'docs', guide), 'utf8')
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code ?? '')
}

/** A folder whose imports find the built packages. */
function project(files: Record<string, string>): string {
  const folder = tempFolder(files)
  onTestFinished(folder.remove)
  symlinkSync(path.join(ROOT, 'node_modules'), path.join(folder.path, 'node_modules'), 'junction')
  return folder.path
}

const [quickStart = '', smallInstall = ''] = blocks('embedding.md', 'js')
const TYPED = {
  'embedding.md': blocks('embedding.md', 'ts').join(''),
  'writing-a-module.md': blocks('writing-a-module.md', 'ts').join('\n'),
}

it.each([...Object.entries(TYPED), ['the small install', smallInstall]])(
  '%s prints what its comments say',
  async (_name, code) => {
    const cwd = project({ 'main.mjs': transformSync(code, { loader: 'ts', target: 'node20' }).code })
    const promised = [...code.matchAll(/^console\.log\(.* \/\/ (.*)$/gm)].map(([, text]) => text)
    const { stdout, stderr } = await run(process.execPath, ['main.mjs'], { cwd, env: { FORCE_COLOR: '0' } })
    expect(stdout.trim().split('\n'), stderr).toEqual(promised)
  },
)

it("the guides' TypeScript and the example plugin compile", { timeout: 120_000 }, async () => {
  for (const code of [
    ...Object.values(TYPED),
    readFileSync(path.join(ROOT, 'examples/hello-plugin/src/index.ts'), 'utf8'),
  ]) {
    const flags = '--noEmit --strict --skipLibCheck --module nodenext --target esnext --types node main.mts'
    expect(await run(path.join(BIN, 'tsc'), flags.split(' '), { cwd: project({ 'main.mts': code }) })).toMatchObject({
      code: 0,
      stdout: '',
    })
  }
})

it('the first program of embedding.md serves', async () => {
  const port = await freePort()
  await using _program = startProcess(process.execPath, ['main.mjs'], {
    cwd: project({ 'main.mjs': quickStart }),
    env: { PORT: String(port) },
  })
  const response = await until(() => fetch(`http://127.0.0.1:${port}/hi`))
  // It runs on the real clock, which may be inside its maintenance window.
  expect(await response.text()).toBe(response.status === 503 ? 'Back soon' : 'Hello')
  expect(response.headers.has('x-powered-by')).toBe(false)
})

it('the commands of tsbuild.md succeed', { timeout: 120_000 }, async () => {
  using folder = tempFolder()
  const env = {
    PATH: `${BIN}${path.delimiter}${process.env.PATH}`,
    XDG_DATA_HOME: folder.path,
    XDG_CONFIG_HOME: folder.path,
  }
  const { code, stdout, stderr } = await run('sh', ['-ec', blocks('tsbuild.md', 'sh').join('')], {
    cwd: folder.path,
    env,
  })
  expect(code, stderr).toBe(0)
  expect(stdout).toMatch(/Wrote server\.mjs.*Wrote small\.mjs/s)
})
