/** Finds a host's entry: its own, or that of the closest wildcard, such as `*.example.com` or `*.*.com`. */
export function compileHostTable<T>(entries: [host: string, value: T][]): (host: string) => T | undefined {
  const table = new Map(entries.map(([host, value]) => [host.toLowerCase(), value]))
  const mostStars = Math.max(0, ...[...table.keys()].map((host) => host.split('*').length - 1))
  return (host) => {
    const exact = table.get(host)
    if (exact !== undefined || mostStars === 0) return exact
    const labels = host.split('.')
    for (let i = 0; i < Math.min(mostStars, labels.length); i++) {
      labels[i] = '*'
      const found = table.get(labels.join('.'))
      if (found !== undefined) return found
    }
    return undefined
  }
}
