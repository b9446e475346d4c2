import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { make } from '../../test/certificates.js'
import { type Machine, trustStoreOf } from './trust-store.js'

const { certificate } = await make({ commonName: 'Root', pathLength: 1 })

function pretend(folders: Record<string, string[]>, changes: Partial<Machine> = {}) {
  const commands: string[] = []
  const store = trustStoreOf({
    platform: 'linux',
    home: '/home/me',
    isRoot: false,
    list: (folder) => folders[folder],
    has: () => true,
    async run(program, args) {
      const shown = args.map((arg) =>
        arg.endsWith('root.crt') && readFileSync(arg, 'utf8') === certificate ? 'ROOT' : arg,
      )
      commands.push([program, ...shown].join(' ').replace(/_[0-9A-F]{40}/, ''))
    },
    ...changes,
  })
  return { commands, store }
}

it('installs into the system and the browsers, and removes again', async () => {
  const { commands, store } = pretend({ '/usr/local/share/ca-certificates': [], '/home/me/.pki/nssdb': ['cert9.db'] })
  expect(await store.install(certificate)).toHaveLength(2)
  await store.uninstall(certificate)
  expect(commands).toEqual([
    'sudo install -m 644 ROOT /usr/local/share/ca-certificates/Caddis.crt',
    'sudo update-ca-certificates',
    'certutil -A -d sql:/home/me/.pki/nssdb -t C,, -n Caddis -i ROOT',
    'sudo rm -f /usr/local/share/ca-certificates/Caddis.crt',
    'sudo update-ca-certificates',
    'certutil -D -d sql:/home/me/.pki/nssdb -n Caddis',
  ])
})

it.each([
  ['darwin', 'security add-trusted-cert -d -k /Library/Keychains/System.keychain ROOT'],
  ['win32', 'certutil -user -addstore Root ROOT'],
])('uses the tool of %s', async (platform, command) => {
  const { commands, store } = pretend({}, { platform, isRoot: true })
  await store.install(certificate)
  expect(commands).toEqual([command])
})

it('says what to do when it cannot, and takes only a CA', async () => {
  await expect(pretend({}).store.install(certificate)).rejects.toThrow('install the root by hand')
  const denied = pretend({ '/etc/pki/ca-trust/source/anchors': [] }, { run: () => Promise.reject(new Error('denied')) })
  await expect(denied.store.install(certificate)).rejects.toThrow('as an administrator')
  await expect(denied.store.install((await make('a.test')).certificate)).rejects.toThrow('not that of a CA')
})
