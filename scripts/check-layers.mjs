// Checks that the packages' imports follow the layers in docs/architecture.md, are declared, and form no cycle.
import { readdirSync, readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import path from 'node:path'
import { fileURLToPath } from 'node:url'

const root = process.argv[2] ?? fileURLToPath(new URL('..', import.meta.url))
/** @param {string[]} parts */
const read = (...parts) => readFileSync(path.join(root, ...parts), 'utf8')

const rows = /^\| Layer .*\n.*\n((?:\|.*\n)+)/m.exec(read('docs/architecture.md'))?.[1]?.split('\n') ?? []
const depths = new Map(rows.flatMap((row, depth) => [...row.matchAll(/`(.+?)`/g)].map(([, name]) => [name, depth])))
const IMPORT = /^(?:import |(?:import|export) [\w\s{},*]+ from )'([^'\n]+)'$|\bimport\('([^'\n]+)'\)/gm

/** @type {string[]} */
const problems = []
/** @type {Map<string, Set<string>>} */
const imports = new Map()
for (const name of readdirSync(path.join(root, 'packages'))) {
  const manifest = JSON.parse(read('packages', name, 'package.json'))
  const declared = { ...manifest.dependencies, ...manifest.peerDependencies, [manifest.name]: '' }
  const depth = depths.get(name)
  const siblings = new Set()
  imports.set(name, siblings)
  if (depth === undefined) problems.push(`${name} is in no layer`)
  for (const file of readdirSync(path.join(root, 'packages', name, 'src'), { recursive: true, encoding: 'utf8' })) {
    if (!file.endsWith('.ts') || file.endsWith('.test.ts')) continue
    // Template literals are left out, since tsbuild's hold the source of other programs.
    const source = read('packages', name, 'src', file).replace(/(?<=[=(:>] ?)`(?:[^`\\]|\\[\s\S])*`/g, '``')
    for (const [statement, bare, dynamic] of source.matchAll(IMPORT)) {
      const specifier = bare ?? dynamic ?? ''
      const where = `packages/${name}/src/${file} imports ${specifier}`
      if (specifier.startsWith('.')) {
        if (path.join(file, '..', specifier).startsWith('..')) problems.push(`${where}, outside its package`)
        continue
      }
      const target = /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? ''
      const typesOnly = /^\w+ type /.test(statement) && target in (manifest.devDependencies ?? {})
      if (!isBuiltin(specifier) && !(target in declared) && !typesOnly) problems.push(`${where}, which is not declared`)
      const sibling = /^(?:@caddis\/|(?=caddis$))(.+)/.exec(target)?.[1]
      if (!sibling || sibling === name) continue
      siblings.add(sibling)
      if ((depths.get(sibling) ?? 0) < (depth ?? 0)) problems.push(`${where}, from a higher layer`)
    }
  }
}

// What is left after peeling off every package that imports nothing else is a cycle, or leads to one.
for (let before = Number.POSITIVE_INFINITY; imports.size < before; ) {
  before = imports.size
  for (const [name, targets] of imports) if (![...targets].some((target) => imports.has(target))) imports.delete(name)
}
if (imports.size > 0) problems.push(`there is a cycle among ${[...imports.keys()].join(', ')}`)

for (const problem of problems) console.error(problem)
process.exitCode = problems.length > 0 ? 1 : 0
