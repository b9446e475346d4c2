import { existsSync, readdirSync } from 'node:fs'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import os from 'node:os'
import path from 'node:path'
import { promisify } from 'node:util'
import { messageOf } from '@caddis/core'
import type { TrustStore, TrustStoreModule } from '../api.js'
import { nodeCrypto } from '../lazy.js'

/** What the trust stores of a machine are reached through. */
export interface Machine {
  platform: string
  home: string
  isRoot: boolean
  /** The names inside a folder, or undefined when there is no such folder. */
  list(folder: string): string[] | undefined
  has(program: string): boolean
  run(program: string, args: string[]): Promise<unknown>
}

interface Store {
  title: string
  privileged: boolean
  install: string[][]
  uninstall: string[][]
}

/** The folder for extra roots on each family of Linux, and the command that applies it. */
const LINUX = [
  ['/etc/pki/ca-trust/source/anchors', 'update-ca-trust', 'extract'],
  ['/usr/local/share/ca-certificates', 'update-ca-certificates'],
  ['/etc/ca-certificates/trust-source/anchors', 'trust', 'extract-compat'],
  ['/usr/share/pki/trust/anchors', 'update-ca-certificates'],
] as const

const KEYCHAIN = '/Library/Keychains/System.keychain'

function systemStore(machine: Machine, file: string, label: string, sha1: string): Store | undefined {
  if (machine.platform === 'darwin') {
    return {
      title: KEYCHAIN,
      privileged: true,
      install: [['security', 'add-trusted-cert', '-d', '-k', KEYCHAIN, file]],
      uninstall: [['security', 'remove-trusted-cert', '-d', file]],
    }
  }
  if (machine.platform === 'win32') {
    return {
      title: "the user's Root store",
      privileged: false,
      install: [['certutil', '-user', '-addstore', 'Root', file]],
      uninstall: [['certutil', '-user', '-delstore', 'Root', sha1]],
    }
  }
  const [folder, ...update] = LINUX.find(([each]) => machine.list(each)) ?? []
  if (!folder) return undefined
  const target = `${folder}/${label}.crt`
  return {
    title: target,
    privileged: true,
    install: [['install', '-m', '644', file, target], update],
    uninstall: [['rm', '-f', target], update],
  }
}

/** Firefox, and Chromium on Linux, keep their own roots. */
function browserStores(machine: Machine, file: string, label: string): Store[] {
  if (machine.platform === 'win32' || !machine.has('certutil')) return []
  const parents = [
    '.mozilla/firefox',
    'snap/firefox/common/.mozilla/firefox',
    'Library/Application Support/Firefox/Profiles',
  ]
  const profiles = parents.flatMap((parent) =>
    (machine.list(path.join(machine.home, parent)) ?? []).map((name) => path.join(parent, name)),
  )
  return ['.pki/nssdb', 'snap/chromium/current/.pki/nssdb', ...profiles]
    .map((folder) => path.join(machine.home, folder))
    .filter((folder) => machine.list(folder)?.includes('cert9.db'))
    .map((folder) => ({
      title: folder,
      privileged: false,
      install: [['certutil', '-A', '-d', `sql:${folder}`, '-t', 'C,,', '-n', label, '-i', file]],
      uninstall: [['certutil', '-D', '-d', `sql:${folder}`, '-n', label]],
    }))
}

export function trustStoreOf(machine: Machine): TrustStore {
  async function change(action: 'install' | 'uninstall', pem: string): Promise<string[]> {
    const root = new (nodeCrypto().X509Certificate)(pem)
    if (!root.ca) throw new Error('the certificate is not that of a CA')
    const sha1 = root.fingerprint.replaceAll(':', '')
    const label = `Caddis_${sha1}`
    const folder = await mkdtemp(path.join(os.tmpdir(), 'caddis-root-'))
    try {
      const file = path.join(folder, 'root.crt')
      await writeFile(file, root.toString())
      const system = systemStore(machine, file, label, sha1)
      if (!system) throw new Error(`no trust store of a known kind was found: ${action} the root by hand`)
      const report: string[] = []
      for (const store of [system, ...browserStores(machine, file, label)]) {
        const sudo = store.privileged && !machine.isRoot && machine.has('sudo') ? ['sudo'] : []
        try {
          for (const [program = '', ...args] of store[action].map((command) => [...sudo, ...command])) {
            await machine.run(program, args)
          }
          report.push(`${action === 'install' ? 'installed the root in' : 'removed the root from'} ${store.title}`)
        } catch (error) {
          const reason = `could not change ${store.title}: ${messageOf(error).trim()}`
          if (store === system) throw new Error(`${reason}\nRun the command again as an administrator.`)
          report.push(reason)
        }
      }
      return report
    } finally {
      await rm(folder, { recursive: true, force: true })
    }
  }
  return { install: (pem) => change('install', pem), uninstall: (pem) => change('uninstall', pem) }
}

const thisMachine = (): Machine => ({
  platform: process.platform,
  home: os.homedir(),
  isRoot: process.getuid?.() === 0,
  list(folder) {
    try {
      return readdirSync(folder)
    } catch {
      return undefined
    }
  },
  has: (program) => (process.env.PATH ?? '').split(path.delimiter).some((each) => existsSync(path.join(each, program))),
  run: (program, args) => promisify(process.getBuiltinModule('node:child_process').execFile)(program, args),
})

export const trustStore: TrustStoreModule = {
  id: 'caddis.trust_store',
  install: (pem) => trustStoreOf(thisMachine()).install(pem),
  uninstall: (pem) => trustStoreOf(thisMachine()).uninstall(pem),
}
