const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec'
const two = (value: number) => String(value).padStart(2, '0')
const clock = (time: Date) => `${two(time.getHours())}:${two(time.getMinutes())}:${two(time.getSeconds())}`

function offset(time: Date): string {
  const minutes = Math.abs(time.getTimezoneOffset())
  return `${time.getTimezoneOffset() > 0 ? '-' : '+'}${two(Math.floor(minutes / 60))}${two(minutes % 60)}`
}

/** `2006-01-02 15:04:05.999 -0700 MST`, as Go prints a time. */
export function formatGoTime(time: Date): string {
  const date = `${time.getFullYear()}-${two(time.getMonth() + 1)}-${two(time.getDate())}`
  const fraction = String(time.getMilliseconds() / 1000).slice(1)
  const zone = time.toLocaleTimeString('en-US', { timeZoneName: 'short' }).split(' ').at(-1) ?? ''
  return `${date} ${clock(time)}${fraction} ${offset(time)} ${/^[A-Z]+$/.test(zone) ? zone : offset(time)}`
}

/** `02/Jan/2006:15:04:05 -0700`. */
export function formatCommonLogTime(time: Date): string {
  const month = MONTHS.slice(time.getMonth() * 3, time.getMonth() * 3 + 3)
  return `${two(time.getDate())}/${month}/${time.getFullYear()}:${clock(time)} ${offset(time)}`
}
