import * as v from 'valibot'
import type { Certificate } from '../certificates/certificate.js'
import { optional, texts } from '../schema.js'

export const SelectionConfig = v.strictObject({
  serial_number: optional(v.array(v.pipe(v.string(), v.digits())), 'One of these serial numbers, in decimal.'),
  subject_organization: optional(texts, 'One of these organizations.'),
  public_key_algorithm: optional(
    v.pipe(v.string(), v.toLowerCase(), v.picklist(['rsa', 'dsa', 'ecdsa'])),
    'The kind of key.',
  ),
  any_tag: optional(texts, 'At least one of these tags.'),
  all_tags: optional(texts, 'All of these tags.'),
})

/** Whether a certificate meets every condition. */
export function compileSelection(config: v.InferOutput<typeof SelectionConfig>): (certificate: Certificate) => boolean {
  const { serial_number, subject_organization, public_key_algorithm, any_tag, all_tags = [] } = config
  const anyOf = (wanted: string[] | undefined, has: (value: string) => boolean) => !wanted?.length || wanted.some(has)
  const keyType = public_key_algorithm === 'ecdsa' ? 'ec' : public_key_algorithm
  return ({ leaf, tags }) =>
    anyOf(any_tag, (tag) => tags.includes(tag)) &&
    all_tags.every((tag) => tags.includes(tag)) &&
    anyOf(serial_number, (serial) => BigInt(serial) === BigInt(`0x${leaf.serialNumber.replace('-', '')}`)) &&
    anyOf(subject_organization, (name) => [leaf.toLegacyObject().subject?.O].flat().includes(name)) &&
    (!keyType || leaf.publicKey.asymmetricKeyType === keyType)
}
