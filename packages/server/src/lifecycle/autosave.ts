import { mkdir, open, rename } from 'node:fs/promises'
import path from 'node:path'

/** Replaces the saved config at once, so that a crash leaves the old one or the new one. It may hold secrets. */
export async function saveConfig(file: string, json: string): Promise<void> {
  await mkdir(path.dirname(file), { recursive: true, mode: 0o700 })
  const draft = `${file}.${process.pid}`
  const handle = await open(draft, 'w', 0o600)
  try {
    await handle.writeFile(json)
    await handle.sync()
  } finally {
    await handle.close()
  }
  await rename(draft, file)
}
