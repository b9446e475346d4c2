import { existsSync, mkdirSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import path from 'node:path'
import { BuildError } from './build-error.js'
import { findPackage, OWN_FOLDER, ownPackages, readManifest } from './packages.js'
import { pluginFiles } from './template.js'

/** Writes a new plugin into the folder `target`, and gives its directive's name. */
export async function scaffold(target: string): Promise<string> {
  const folder = path.resolve(target)
  const base = path.basename(folder)
  if (!/^[a-z][a-z\d_-]*$/.test(base)) {
    throw new BuildError(
      `"${base}" cannot name a plugin: use lower-case letters, digits, - and _, and start with a letter`,
    )
  }
  if (existsSync(folder) && (!statSync(folder).isDirectory() || readdirSync(folder).length > 0)) {
    throw new BuildError(`${folder} already exists and is not an empty folder`)
  }
  const directive = base.replace(/^caddis-(?=[a-z])/, '').replaceAll('-', '_')
  const { registry } = await import('caddis')
  if (registry.get(`http.handlers.${directive}`) ?? registry.get(`caddyfile.directives.${directive}`)) {
    throw new BuildError(`Caddis already has a "${directive}": choose another name`)
  }

  const own = ownPackages()
  const core = own.get('@caddis/core') as string
  // These are linked to the copies that run now, so the plugin's test passes with nothing installed.
  const linked = new Map([['@caddis/tsbuild', OWN_FOLDER]])
  for (const name of ['@caddis/caddyfile', '@caddis/core', 'caddis']) linked.set(name, own.get(name) as string)
  const peer = `>=${readManifest(core).version} <1.0.0`
  const manifest = {
    name: /^@[\w.-]+\/[^/]+$/.test(target) ? target : base,
    version: '0.1.0',
    type: 'module',
    exports: './src/index.ts',
    keywords: ['caddis-plugin'],
    scripts: { start: 'tsbuild run', test: 'tsbuild test' },
    dependencies: { valibot: readManifest(core).dependencies?.valibot },
    peerDependencies: { '@caddis/caddyfile': peer, '@caddis/core': peer },
    devDependencies: {
      ...Object.fromEntries([...linked].map(([name, from]) => [name, `file:${path.relative(folder, from)}`])),
      '@types/node': '^20.19.0',
    },
  }
  const at = (name: string) => {
    mkdirSync(path.dirname(path.join(folder, name)), { recursive: true })
    return path.join(folder, name)
  }
  writeFileSync(at('package.json'), `${JSON.stringify(manifest, null, 2)}\n`)
  for (const [name, text] of Object.entries(pluginFiles(base, directive))) writeFileSync(at(name), text)
  linked.set('valibot', findPackage('valibot', core) as string)
  for (const [name, from] of linked) symlinkSync(from, at(`node_modules/${name}`), 'junction')
  const command = path.join(OWN_FOLDER, 'bin/tsbuild.js')
  if (process.platform === 'win32') writeFileSync(at('node_modules/.bin/tsbuild.cmd'), `@node "${command}" %*\r\n`)
  else symlinkSync(command, at('node_modules/.bin/tsbuild'))
  return directive
}
