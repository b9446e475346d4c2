// npm's semver is not used: sprig's dialect has `!=`, commas and short versions, and its own rule for pre-releases.
import { type Functions, defineFunction as fn, type TemplateFunction } from '../function.js'
import { GoObject, own, typeOf, type Value } from '../values.js'

const LABEL = String.raw`[\dA-Za-z-]+(?:\.[\dA-Za-z-]+)*`
const versionPattern = (number: string) =>
  String.raw`v?(${number})(?:\.(${number}))?(?:\.(${number}))?(?:-(${LABEL}))?(?:\+(${LABEL}))?`
const VERSION = new RegExp(`^${versionPattern(String.raw`\d+`)}$`)
const CONDITION = new RegExp(
  String.raw`\s*(!=|>=|=>|<=|=<|~>|[=><~^])?\s*${versionPattern(String.raw`\d+|[xX*]`)}(?:\s*,|\s+|$)`,
  'gy',
)
const MAX_LENGTH = 1000

const order = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : 0)

function comparePrereleases(a: string, b: string): number {
  if (a === '' || b === '') return order(a === '', b === '')
  const [left, right] = [a.split('.'), b.split('.')]
  for (const [i, one] of left.entries()) {
    const other = right[i]
    if (other === undefined) return 1
    const [oneIsNumber, otherIsNumber] = [/^\d+$/.test(one), /^\d+$/.test(other)]
    const result =
      oneIsNumber && otherIsNumber
        ? order(BigInt(one), BigInt(other))
        : order(otherIsNumber, oneIsNumber) || order(one, other)
    if (result !== 0) return result
  }
  return order(left.length, right.length)
}

class Version extends GoObject {
  readonly type = '*semver.Version'
  readonly numbers: [bigint, bigint, bigint]
  readonly prerelease: string
  readonly metadata: string
  readonly original: string

  constructor(text: string) {
    super()
    const match = text.length > MAX_LENGTH ? null : VERSION.exec(text)
    const [, major = 0, minor = 0, patch = 0, prerelease = '', metadata = ''] = match ?? []
    if (!match || /(^|\.)0\d+(\.|$)/.test(prerelease)) throw new Error(`"${text}" is not a semantic version`)
    this.numbers = [BigInt(major), BigInt(minor), BigInt(patch)]
    this.prerelease = prerelease
    this.metadata = metadata
    this.original = text
  }

  /** Compares the first `count` numbers only. */
  comparePrefix(other: Version, count: number): number {
    return this.numbers.slice(0, count).reduce((result, number, i) => result || order(number, other.numbers[i]), 0)
  }

  compare(other: Version): number {
    return this.comparePrefix(other, 3) || comparePrereleases(this.prerelease, other.prerelease)
  }

  member(name: string): Value | TemplateFunction {
    return own(members, name)?.(this)
  }

  override text(): string {
    return this.numbers.join('.') + (this.prerelease && `-${this.prerelease}`) + (this.metadata && `+${this.metadata}`)
  }

  override json(): string {
    return this.text()
  }
}

const against = (result: (sign: number) => Value) => (version: Version) =>
  fn('any', (other) => {
    if (!(other instanceof Version)) throw new Error(`expected a version, but got ${typeOf(other)}`)
    return result(version.compare(other))
  })

const derive = ({ original }: Version, text: string) => new Version((original.startsWith('v') ? 'v' : '') + text)
const relabel = (version: Version, prerelease: string, metadata: string) =>
  derive(version, version.numbers.join('.') + (prerelease && `-${prerelease}`) + (metadata && `+${metadata}`))

const members: Record<string, (version: Version) => Value | TemplateFunction> = {
  Major: ({ numbers }) => numbers[0],
  Minor: ({ numbers }) => numbers[1],
  Patch: ({ numbers }) => numbers[2],
  Prerelease: ({ prerelease }) => prerelease,
  Metadata: ({ metadata }) => metadata,
  Original: ({ original }) => original,
  String: (version) => version.text(),
  IncMajor: (version) => derive(version, `${version.numbers[0] + 1n}.0.0`),
  IncMinor: (version) => derive(version, `${version.numbers[0]}.${version.numbers[1] + 1n}.0`),
  IncPatch: (version) =>
    derive(version, version.numbers.with(2, version.numbers[2] + (version.prerelease ? 0n : 1n)).join('.')),
  SetPrerelease: (version) => fn('string', (label) => relabel(version, label, version.metadata)),
  SetMetadata: (version) => fn('string', (label) => relabel(version, version.prerelease, label)),
  Compare: against(BigInt),
  Equal: against((sign) => sign === 0),
  LessThan: against((sign) => sign < 0),
  LessThanEqual: against((sign) => sign <= 0),
  GreaterThan: against((sign) => sign > 0),
  GreaterThanEqual: against((sign) => sign >= 0),
}

function meets(version: Version, [, operator = '=', ...parts]: RegExpExecArray): boolean {
  const [prerelease] = parts.slice(3)
  const wildcard = parts.slice(0, 3).findIndex((part) => !/^\d/.test(part ?? ''))
  const given = wildcard < 0 ? 3 : wildcard
  const bound = new Version((parts.slice(0, given).join('.') || '0') + (prerelease ? `-${prerelease}` : ''))
  const exact = version.compare(bound)
  const loose = given === 3 ? exact : version.comparePrefix(bound, given)
  const within = (count: number) => exact >= 0 && version.comparePrefix(bound, Math.min(count, given)) === 0
  const firstNonZero = bound.numbers.findIndex((number) => number > 0n)
  if (operator === '^') return within(firstNonZero < 0 ? 3 : firstNonZero + 1)
  if (operator.startsWith('~')) return within(given === 3 && firstNonZero < 0 ? 0 : 2)
  if (operator === '=') return loose === 0 && exact >= 0
  if (operator === '!=') return loose !== 0
  if (operator === '>') return (given === 0 ? exact : loose) > 0
  if (operator === '<') return exact < 0
  return operator.includes('>') ? exact >= 0 : loose <= 0
}

function semverCompare(constraint: string, text: string): boolean {
  const invalid = () => new Error(`"${constraint}" is not a version constraint`)
  if (constraint.length > MAX_LENGTH) throw invalid()
  const alternatives = constraint.split('||').map((alternative) => {
    const spelt = alternative.replace(/([^\s,]+)\s+-\s+([^\s,]+)/g, '>=$1 <=$2').trim()
    const conditions = [...spelt.matchAll(CONDITION)]
    if (spelt === '' || spelt.endsWith(',') || conditions.map(([found]) => found).join('') !== spelt) throw invalid()
    return conditions
  })
  const version = new Version(text)
  // A pre-release counts only where the constraint names one.
  return alternatives
    .filter((conditions) => !version.prerelease || conditions.some((condition) => condition[5]))
    .some((conditions) => conditions.every((condition) => meets(version, condition)))
}

export const semver: Functions = {
  semver: fn('string', (text) => new Version(text)),
  semverCompare: fn('string string', semverCompare),
}
