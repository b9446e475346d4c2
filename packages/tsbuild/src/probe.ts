// This runs in a process of its own, bundled with the plugins, so that their code never runs inside tsbuild.
import { writeFileSync } from 'node:fs'
import { messageOf, registry } from '@caddis/core'
import { neededPackages } from './needs.js'

/** A package to load, in the order given. */
export interface Candidate {
  name: string
  /** The candidates that it imports. */
  needs: string[]
  /** Whether the build has it whatever the config says. */
  kept: boolean
  load(): Promise<unknown>
}

/** What the probe learnt. */
export interface Findings {
  /** The IDs that each package registered. */
  modules: Record<string, string[]>
  /** The packages that the config needs, if one was given. */
  needed?: string[]
  error?: string
}

/** Loads the candidates, writes the findings to a file and ends the process. Only tsbuild calls it. */
export async function probe(candidates: Candidate[], config: string | undefined, file: string): Promise<never> {
  const findings: Findings = { modules: {} }
  const owners = new Map<string, string>()
  try {
    for (const { name, load } of candidates) {
      await load().catch((error) => {
        throw new Error(whyNotLoaded(name, error, owners))
      })
      const added = registry.list().filter(({ id }) => !owners.has(id))
      for (const { id } of added) owners.set(id, name)
      findings.modules[name] = added.map(({ id }) => id)
    }
    if (config) findings.needed = await neededPackages(config, candidates, owners)
  } catch (error) {
    findings.error = messageOf(error)
  }
  writeFileSync(file, JSON.stringify(findings))
  process.exit()
}

function whyNotLoaded(name: string, error: unknown, owners: Map<string, string>): string {
  const id = Object(error).code === 'duplicate-module' ? /"(.*)"/.exec(messageOf(error))?.[1] : undefined
  if (id === undefined) return `${name} failed while it was imported: ${messageOf(error)}`
  return `${name} claims the module ID "${id}", which is already taken by ${owners.get(id) ?? 'another of its own modules'}`
}
