import { execFile } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import path from 'node:path'
import { BuildError } from './build-error.js'
import { bundle } from './bundle.js'
import { OWN_FOLDER, ownDependencies } from './packages.js'
import type { Plugin } from './plugins.js'
import type { Findings } from './probe.js'
import type { Workshop } from './workshop.js'

const PROBE_TIMEOUT_MS = 120_000

/** Loads the standard packages and the plugins in another process, to learn what each registers and a config needs. */
export async function survey(
  plugins: Plugin[],
  { config, kept }: { config?: string; kept: Set<string> },
  workshop: Workshop,
): Promise<Findings> {
  const { own, temp, cwd } = workshop
  const standard = [...own].filter(([name]) => name !== 'caddis')
  const candidates = [
    ...standard.map(([name, folder]) => ({ name, needs: ownDependencies(folder), kept: kept.has(name), from: name })),
    ...plugins
      .filter(({ name }) => !own.has(name))
      .map(({ name, entry }) => ({ name, needs: [], kept: true, from: entry })),
  ].map(({ from, ...facts }) => `{ ...${JSON.stringify(facts)}, load: () => import(${JSON.stringify(from)}) }`)
  const [script, results] = [path.join(temp, 'probe.mjs'), path.join(temp, 'findings.json')]
  const program = `import { probe } from ${JSON.stringify(path.join(OWN_FOLDER, 'dist/probe.js'))}
    await probe([${candidates.join(',\n')}], ${JSON.stringify(config)}, ${JSON.stringify(results)})`
  const importedByOthers = await bundle(program, script, plugins, workshop)

  const stderr = await new Promise<string>((resolve) => {
    execFile(process.execPath, [script], { cwd, timeout: PROBE_TIMEOUT_MS }, (_error, _stdout, text) => resolve(text))
  })
  if (!existsSync(results)) {
    throw new BuildError(`a plugin ended the process, or never finished, while it was imported\n${stderr.slice(-2000)}`)
  }
  const findings: Findings = JSON.parse(readFileSync(results, 'utf8'))
  for (const { name, entry } of plugins) {
    // One plugin may import another, whose modules then count as the first one's.
    if (findings.modules[name]?.length !== 0 || importedByOthers.has(entry)) continue
    throw new BuildError(`${name} registers no module: importing a plugin must call register(...) of @caddis/core`)
  }
  if (findings.error) throw new BuildError(findings.error)
  return findings
}
