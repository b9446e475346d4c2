import { mkdtempSync, realpathSync, rmSync } from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { ownPackages } from './packages.js'

/** What the steps of one build share. */
export interface Workshop {
  cwd: string
  /** A folder that is removed when the build ends. */
  temp: string
  /** The folders of `caddis` and its packages, by name. */
  own: Map<string, string>
  report(step: string): void
}

/** Runs `work` with a temporary folder, which is removed however that ends. */
export async function inWorkshop<T>(
  options: { cwd?: string; onProgress?: (step: string) => void },
  work: (workshop: Workshop) => Promise<T>,
): Promise<T> {
  const own = ownPackages()
  const temp = realpathSync(mkdtempSync(path.join(os.tmpdir(), 'tsbuild-')))
  const remove = () => rmSync(temp, { recursive: true, force: true, maxRetries: 3 })
  process.once('exit', remove)
  try {
    return await work({ cwd: path.resolve(options.cwd ?? ''), temp, own, report: options.onProgress ?? (() => {}) })
  } finally {
    process.off('exit', remove)
    remove()
  }
}
