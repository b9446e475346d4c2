import { defineDirective, type Line, type Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'

function parseBasicAuth(line: Line, scope: Scope): JsonObject {
  const [algorithm = 'bcrypt', realm] = line.arity(0, 2)
  const known = scope.registry.list('http.authentication.hashes').map(({ id }) => id.slice(id.lastIndexOf('.') + 1))
  if (line.args.length > 0) line.choice(known, 0)
  const accounts = line.block.map((account) => {
    const [password] = account.arity(0, 1)
    if (!account.name || !password) {
      throw account.error('an account is a user name and a password hash', {
        hint: 'Make a hash with: caddis hash-password',
      })
    }
    return account.mark({ username: account.name, password })
  })
  const provider = {
    accounts: accounts.length > 0 ? accounts : undefined,
    hash: { algorithm },
    hash_cache: {},
    realm: realm || undefined,
  }
  return { handler: 'authentication', providers: { http_basic: provider } }
}

export const AUTH_DIRECTIVES = [
  defineDirective({ name: 'basic_auth', parse: parseBasicAuth }),
  defineDirective({
    name: 'basicauth',
    parse(line, scope) {
      scope.warn('basicauth is deprecated: write basic_auth', line)
      return parseBasicAuth(line, scope)
    },
  }),
]
