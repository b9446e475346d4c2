import { andThen, type Context, defineModule, field } from '@caddis/core'
import * as v from 'valibot'
import type { AuthenticationProvider } from './handler.js'
import type { PasswordHash } from './hashes.js'
import { compileVerifier } from './verifier.js'

const Account = v.strictObject({
  username: v.pipe(v.optional(v.string(), ''), v.description("The user's name.")),
  password: v.pipe(v.optional(v.string(), ''), v.description('The hash of the password, as it is or in base64.')),
})

const HttpBasic = v.strictObject({
  hash: v.optional(
    v.pipe(
      field.module('http.authentication.hashes', 'algorithm'),
      v.description('How passwords are hashed (bcrypt).'),
    ),
  ),
  accounts: v.optional(v.pipe(v.array(Account), v.description('The users who may pass.'))),
  realm: v.optional(v.pipe(v.string(), v.description('The realm of the challenge (restricted).'))),
  hash_cache: v.optional(v.pipe(v.strictObject({}), v.description('Remembers passwords that were right.'))),
})

const isBase64 = (text: string) => text.length % 4 === 0 && /^[+/A-Za-z0-9]*={0,2}$/.test(text)

function readAccounts(list: v.InferOutput<typeof Account>[], algorithm: PasswordHash, context: Context) {
  const seen = new Set<string>()
  const accounts = new Map<string, string>()
  for (const [i, account] of list.entries()) {
    const place = ['accounts', i]
    const username = context.expand(account.username)
    const password = context.expand(account.password)
    if (!username || !password) throw context.error('an account needs a user name and a password hash', place)
    if (seen.has(username)) throw context.error(`the user "${username}" has two accounts`, place)
    seen.add(username)
    if (password[0] !== '$' && !isBase64(password)) {
      throw context.error(`the password of "${username}" is not a hash`, place, {
        hint: 'Make one with: caddis hash-password',
      })
    }
    const hash = password[0] === '$' ? password : Buffer.from(password, 'base64').toString().trimEnd()
    if (algorithm.accepts(hash)) accounts.set(username, hash)
    else context.warn(`"${username}" cannot sign in: the password is no hash of the configured algorithm`, place)
  }
  return accounts
}

export const httpBasic = defineModule({
  id: 'http.authentication.providers.http_basic',
  description: 'Authenticates with HTTP Basic (RFC 7617) against hashed passwords.',
  schema: HttpBasic,
  async provision(config, context): Promise<AuthenticationProvider> {
    const algorithm = await context.load<PasswordHash>(
      'http.authentication.hashes',
      'algorithm',
      config.hash ?? { algorithm: 'bcrypt' },
    )
    const accounts = readAccounts(config.accounts ?? [], algorithm, context)
    const verify = await compileVerifier(accounts, algorithm, config.hash_cache !== undefined, context)
    const challenge = `Basic realm="${config.realm || 'restricted'}"`

    return ({ request, responseHeaders }) => {
      const refuse = (): undefined => void responseHeaders.set('WWW-Authenticate', challenge)
      const header = request.headers.get('authorization') ?? ''
      const encoded = header.slice('basic '.length)
      if (!/^basic /i.test(header) || !isBase64(encoded)) return refuse()
      const credentials = Buffer.from(encoded, 'base64')
      const colon = credentials.indexOf(58)
      if (colon < 0) return refuse()
      const id = credentials.toString('utf8', 0, colon)
      return andThen(verify(id, credentials, colon), (right) => (right ? { id } : refuse()))
    }
  },
})
