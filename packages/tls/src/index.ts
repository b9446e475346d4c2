import '@caddis/caddyfile'
import { register } from '@caddis/core'
import { acmeIssuer } from './acme/issuer.js'
import { tlsApp } from './app.js'
import { tlsDirective } from './caddyfile/directive.js'
import { tlsHook } from './caddyfile/hook.js'
import { TLS_OPTIONS } from './caddyfile/options.js'
import { acmeServerDirective, pkiOption } from './caddyfile/pki.js'
import { CERTIFICATE_LOADERS } from './certificates/loaders.js'
import { httpGetter, httpPermission } from './certificates/on-demand.js'
import { LEAF_MODULES } from './handshake/leaf-verifier.js'
import { HANDSHAKE_MATCHERS } from './handshake/matchers.js'
import { TRUST_POOLS } from './handshake/trust-pools.js'
import { pkiAdmin } from './pki/admin.js'
import { pkiApp } from './pki/app.js'
import { internalIssuer } from './pki/issuer.js'
import { trustStore } from './pki/trust-store.js'
import { fileSystemStorage } from './storage/file-system.js'
import { UNSUPPORTED_MODULES } from './unsupported.js'

export type * from './api.js'

register(
  tlsApp,
  pkiApp,
  pkiAdmin,
  trustStore,
  fileSystemStorage,
  acmeIssuer,
  internalIssuer,
  httpGetter,
  httpPermission,
)
register(...CERTIFICATE_LOADERS, ...HANDSHAKE_MATCHERS, ...TRUST_POOLS, ...LEAF_MODULES, ...UNSUPPORTED_MODULES)
register(tlsDirective, acmeServerDirective, tlsHook, pkiOption, ...TLS_OPTIONS)
