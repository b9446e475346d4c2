/** A positive number as `0.digits × 10^point`, with no trailing zeros. Zero has no digits. */
interface Decimal {
  digits: string
  point: number
}

export function shortestDecimal(size: number): Decimal {
  if (size === 0) return { digits: '', point: 1 }
  const [mantissa = '', exponent] = size.toExponential().split('e')
  return { digits: mantissa.replace('.', ''), point: Number(exponent) + 1 }
}

function binary(size: number): { mantissa: bigint; exponent: number } {
  const bits = new BigUint64Array(new Float64Array([size]).buffer)[0] ?? 0n
  const biased = Number(bits >> 52n)
  return { mantissa: (bits & (2n ** 52n - 1n)) | (biased ? 2n ** 52n : 0n), exponent: (biased || 1) - 1075 }
}

function exactDecimal(size: number): Decimal {
  if (size === 0) return shortestDecimal(0)
  const { mantissa, exponent } = binary(size)
  const digits = String(exponent >= 0 ? mantissa << BigInt(exponent) : mantissa * 5n ** BigInt(-exponent))
  return { digits: digits.replace(/0+$/, ''), point: digits.length + Math.min(exponent, 0) }
}

/** Keeps `count` digits. Ties go to the even digit, where JavaScript's `toFixed` would round them up. */
function round({ digits, point }: Decimal, count: number): Decimal {
  if (count >= digits.length) return { digits, point }
  if (count < 0) return shortestDecimal(0)
  const rest = digits.slice(count)
  const kept = BigInt(digits.slice(0, count))
  const result = rest > '5' || (rest === '5' && kept % 2n === 1n) ? kept + 1n : kept
  if (result === 0n) return shortestDecimal(0)
  return { digits: String(result).replace(/0+$/, ''), point: point + String(result).length - count }
}

function fixed({ digits, point }: Decimal, places: number): string {
  const whole = point > 0 ? digits.slice(0, point).padEnd(point, '0') : '0'
  const fraction = point > 0 ? digits.slice(point) : '0'.repeat(-point) + digits
  return places > 0 ? `${whole}.${fraction.padEnd(places, '0')}` : whole
}

const signed = (exponent: number) => (exponent < 0 ? '-' : '+') + String(Math.abs(exponent)).padStart(2, '0')

function scientific({ digits, point }: Decimal, places: number): string {
  return `${fixed({ digits, point: 1 }, places)}e${signed(point - 1)}`
}

function hexadecimal(size: number, places: number | undefined): string {
  const { mantissa, exponent } = binary(size)
  const width = mantissa.toString(2).length
  let power = size === 0 ? 0 : exponent + width - 1
  let scaled = Number(mantissa) / 2 ** (width - 1)
  if (places !== undefined && places < 13) {
    scaled = Number(formatFloat(scaled * 16 ** places, 'f', 0)) / 16 ** places
    if (scaled === 2) [scaled, power] = [1, power + 1]
  }
  const [whole, fraction = ''] = scaled.toString(16).split('.')
  const padded = fraction.padEnd(places ?? 0, '0')
  return `0x${whole}${padded && `.${padded}`}p${signed(power)}`
}

/** Formats a float as Go's verbs `e`, `f`, `g`, `x` and `b` do. With no precision, the shortest exact form. */
export function formatFloat(value: number, verb = 'g', precision?: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : value > 0 ? '+Inf' : '-Inf'
  if (value < 0 || Object.is(value, -0)) return `-${formatFloat(-value, verb, precision)}`
  if (verb === 'x') return hexadecimal(value, precision)
  if (verb === 'b') {
    const { mantissa, exponent } = binary(value)
    return `${mantissa}p${exponent < 0 ? '' : '+'}${exponent}`
  }
  let decimal = precision === undefined ? shortestDecimal(value) : exactDecimal(value)
  if (precision !== undefined) {
    decimal = round(decimal, verb === 'f' ? decimal.point + precision : verb === 'e' ? precision + 1 : precision || 1)
  }
  const { digits, point } = decimal
  if (verb === 'f') return fixed(decimal, precision ?? digits.length - point)
  if (verb === 'e') return scientific(decimal, precision ?? digits.length - 1)
  const plain = point > -4 && point <= (precision === undefined ? 6 : precision || 1)
  return plain ? fixed(decimal, digits.length - point) : scientific(decimal, digits.length - 1)
}
