import { defineFunction, type Functions } from '../function.js'
import { collections } from './collections.js'
import { conversions } from './conversions.js'
import { dates } from './dates.js'
import { encodings } from './encodings.js'
import { letterCase } from './letter-case.js'
import { locations } from './locations.js'
import { maths } from './maths.js'
import { passwords } from './passwords.js'
import { regexps } from './regexps.js'
import { semver } from './semver.js'
import { strings } from './strings.js'

// These parse, so that a template which never reaches one still works.
const LEFT_OUT =
  'genPrivateKey buildCustomCert genCA genCAWithKey genSelfSignedCert genSelfSignedCertWithKey genSignedCert genSignedCertWithKey getHostByName'

const unsupported = defineFunction('...any', () => {
  throw new Error('templates cannot generate keys or certificates, or look up host names')
})

/** The sprig functions, except those that generate keys or certificates or look up host names. */
export const sprig: Readonly<Functions> = {
  ...collections,
  ...conversions,
  ...dates,
  ...encodings,
  ...letterCase,
  ...locations,
  ...maths,
  ...passwords,
  ...regexps,
  ...semver,
  ...strings,
  ...Object.fromEntries(LEFT_OUT.split(' ').map((name) => [name, unsupported])),
}
