import type { TextOptions } from '@caddis/core'

/** Whether a placeholder's value comes from whoever runs the server. Only such a value may hold wildcards. */
export const isOperatorText = (name: string) => name.startsWith('env.') || name.startsWith('file.')

/** Writes each other star in a placeholder's value as NUL, which no host or header holds. */
export const PLAIN_STARS: TextOptions = {
  transform: (value, name) => (isOperatorText(name) ? value : value.replaceAll('*', '\0')),
}
