// Writes every package's tarball to release/.
import { mkdirSync, rmSync } from 'node:fs'
import path from 'node:path'
import { packAll, root } from './workspace.mjs'

const release = path.join(root, 'release')
rmSync(release, { recursive: true, force: true })
mkdirSync(release)
console.log(`Wrote ${packAll(release).length} tarballs. To use them: npm install ${path.join(release, '*.tgz')}`)
