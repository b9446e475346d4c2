// npm runs this after an install in the repository, and before it packs a clone for `npm install <git URL>`.
// A git install takes the root package alone, so the root bundles the workspaces and all that they depend on.
import { cpSync, existsSync, lstatSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import path from 'node:path'
import { packages, root, run } from './workspace.mjs'

run(process.execPath, ['scripts/build.mjs'])

// npm clones into its cache. Anywhere else is somebody's checkout, whose links must stay.
const cache = process.env.npm_config_cache
if (cache && existsSync(cache) && realpathSync(root).startsWith(realpathSync(cache) + path.sep)) {
  // Packed through a link, a workspace would lose the dependencies in its own node_modules.
  for (const { folder, manifest } of packages()) {
    const installed = path.join(root, 'node_modules', manifest.name)
    if (!lstatSync(installed).isSymbolicLink()) continue
    rmSync(installed)
    cpSync(folder, installed, { recursive: true, verbatimSymlinks: true })
    // esbuild's binary is a hard link, which does not survive packing, so the root has npm install it instead.
    delete manifest.dependencies?.esbuild
    writeFileSync(path.join(installed, 'package.json'), JSON.stringify(manifest, null, 2))
  }
  rmSync(path.join(root, 'node_modules/.package-lock.json'), { force: true })
}
