import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import os from 'node:os'
import path from 'node:path'

export interface TempFolder extends Disposable {
  path: string
  /** Writes a file, making its folders, and gives its full path. A name that ends in `/` is an empty folder. */
  write(name: string, content: string | Uint8Array): string
  remove(): void
}

/** A new folder with these files in it. */
export function tempFolder(files: Record<string, string | Uint8Array> = {}): TempFolder {
  const root = realpathSync(mkdtempSync(path.join(os.tmpdir(), 'caddis-')))
  const write = (name: string, content: string | Uint8Array) => {
    const file = path.join(root, name)
    mkdirSync(name.endsWith('/') ? file : path.dirname(file), { recursive: true })
    if (!name.endsWith('/')) writeFileSync(file, content)
    return file
  }
  const remove = () => rmSync(root, { recursive: true, force: true, maxRetries: 3 })
  for (const [name, content] of Object.entries(files)) write(name, content)
  return { path: root, write, remove, [Symbol.dispose]: remove }
}
