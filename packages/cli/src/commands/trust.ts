import { registry } from '@caddis/core'
import { readConfigFile } from '@caddis/core/host'
import type { AuthorityInfo, TrustStoreModule } from '@caddis/tls'
import { ADMIN_FLAGS, adminAddressOf, callAdmin } from '../admin-client.js'
import { defineCommand, UsageError, type Values } from '../command.js'

const CA_FLAGS = { ...ADMIN_FLAGS, ca: { type: 'string', value: 'id', help: 'The ID of the CA (local)' } } as const

function trustStore(): TrustStoreModule {
  const store = registry.get<TrustStoreModule>('caddis.trust_store')
  if (!store) throw new Error('this build has no @caddis/tls, which changes trust stores')
  return store
}

async function fetchRoot(flags: Values<typeof CA_FLAGS>): Promise<string> {
  const path = `/pki/ca/${encodeURIComponent(flags.ca ?? 'local')}`
  const authority: AuthorityInfo = JSON.parse(await callAdmin(await adminAddressOf(flags), 'GET', path))
  return authority.root_certificate
}

export const trustCommand = defineCommand({
  name: 'trust',
  summary: "Add the local CA's root to this machine's trust stores",
  details: 'It asks the running server for the root. Changing the system store usually takes sudo.',
  flags: CA_FLAGS,
  async run(flags) {
    const store = trustStore()
    for (const line of await store.install(await fetchRoot(flags))) console.log(line)
  },
})

export const untrustCommand = defineCommand({
  name: 'untrust',
  summary: "Remove the local CA's root from this machine's trust stores",
  flags: {
    ...CA_FLAGS,
    cert: { type: 'string', short: 'p', value: 'path', help: 'The root, in place of asking a server' },
  },
  async run(flags) {
    const { cert, ca, address, config } = flags
    if (cert && (ca || address || config)) throw new UsageError('--cert goes without --ca, --address and --config')
    const store = trustStore()
    for (const line of await store.uninstall(cert ? readConfigFile(cert, cert) : await fetchRoot(flags)))
      console.log(line)
  },
})
