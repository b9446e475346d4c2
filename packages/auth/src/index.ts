import { register } from '@caddis/core'
import { AUTH_DIRECTIVES } from './caddyfile.js'
import { authentication } from './handler.js'
import { argon2id, bcrypt } from './hashes.js'
import { httpBasic } from './http-basic.js'

export type { AuthenticationConfig, AuthenticationProvider, User } from './handler.js'
export type { HashOptions, PasswordHash } from './hashes.js'

register(authentication, httpBasic, bcrypt, argon2id, ...AUTH_DIRECTIVES)
