import type { Line } from '../syntax/line.js'

/** A line in the syntax of Caddy 1. */
export interface OldSyntax {
  /** The directive, or the line of its block that gives it away. */
  line: Line
  /** The words that are Caddy 1's. */
  words: string
  /** What to write now. */
  advice: string
}

const write = (form: string) => `In Caddy 2, write:\n${form.replace(/^/gm, '  ').replaceAll('\t', '  ')}`
const block = (head: string, ...lines: string[]) => [`${head} {`, ...lines.map((line) => `\t${line}`), '}'].join('\n')
const words = (...parts: (string | undefined)[]) => parts.filter(Boolean).join(' ')
/** Paths were prefixes in Caddy 1. */
const prefix = (path = '/') => (path === '/' ? undefined : `${path.replace(/\/?\*?$/, '')}/*`)
const inside = (line: Line) => line.body?.lines ?? []

/** The arguments as written, so that no advice shows the value of a variable. */
function argsOf({ tokens }: Line): string[] {
  return tokens.slice(1).map(({ text, source, line, column, length }) => {
    if (!source.includes('{$')) return text
    return source.split('\n', line)[line - 1]?.slice(column - 1, column - 1 + length) ?? text
  })
}

function pathAndRest(line: Line): [path: string | undefined, rest: string[]] {
  const args = argsOf(line)
  return args[0]?.startsWith('/') ? [prefix(args[0]), args.slice(1)] : [undefined, args]
}

const CONDITION = `${write('@old path_regexp ^/old/(.*)$\nrewrite @old /new/{re.1}')}\nA named matcher takes the place of "if".`

/** Directives that Caddy 2 does not have. */
const GONE: Record<string, (line: Line) => string> = {
  proxy(line) {
    const [path, upstreams] = pathAndRest(line)
    const to = upstreams.join(' ') || 'localhost:8080'
    const strips = path && inside(line).some(({ name }) => name === 'without')
    return write(strips ? block(`handle_path ${path}`, `reverse_proxy ${to}`) : words('reverse_proxy', path, to))
  },
  fastcgi(line) {
    const [path, [address = 'localhost:9000']] = pathAndRest(line)
    return write(`${words('php_fastcgi', path, address.replace(/^(unix:)?\//, 'unix//'))}\nfile_server`)
  },
  gzip: () => write('encode gzip'),
  ext: (line) => write(words('try_files {path}', ...argsOf(line).map((extension) => `{path}${extension}`))),
  errors: () => write(block('handle_errors', 'rewrite * /{err.status_code}.html', 'file_server')),
  browse: (line) => write(words('file_server', pathAndRest(line)[0], 'browse')),
  index: (line) => write(block('file_server', words('index', ...argsOf(line)))),
  internal: (line) => write(words('respond', pathAndRest(line)[0], '404')),
  status: (line) => write(words('respond', prefix(argsOf(line)[1]), argsOf(line)[0])),
  limits: (line) => write(block('request_body', `max_size ${argsOf(line)[0] ?? '10MB'}`)),
  mime(line) {
    const [extension = '.txt', type = 'text/plain'] = argsOf(line)
    return write(`@typed path *${extension}\nheader @typed Content-Type ${type}`)
  },
  timeouts: () => write('# among the global options\nservers {\n\ttimeouts {\n\t\tread_body 30s\n\t}\n}'),
  request_id: (line) => write(`request_header ${argsOf(line)[0] ?? 'X-Request-Id'} {uuid}`),
  websocket: () => 'Run the program as a server of its own: reverse_proxy passes WebSockets on.',
  if: () => CONDITION,
  on: () => 'Run the command from your service manager.',
  startup: () => 'Run the command from your service manager.',
  shutdown: () => 'Run the command from your service manager.',
}

const PROXY_OPTIONS: Record<string, (args: string[]) => string> = {
  transparent: () => 'Remove it: reverse_proxy passes Host on and sets the X-Forwarded headers by itself.',
  websocket: () => 'Remove it: reverse_proxy passes WebSockets on by itself.',
  header_upstream: (args) => write(words('header_up', ...args)),
  header_downstream: (args) => write(words('header_down', ...args)),
  policy: (args) => write(words('lb_policy', ...args)),
  health_check: (args) => write(words('health_uri', ...args)),
  health_check_interval: (args) => write(words('health_interval', ...args)),
  try_duration: (args) => write(words('lb_try_duration', ...args)),
  fail_timeout: (args) => write(words('fail_duration', ...args)),
  upstream: (args) => write(words('to', ...args)),
  without: ([path]) => write(block(`handle_path ${prefix(path) ?? '/*'}`, 'reverse_proxy …')),
  insecure_skip_verify: () => write(block('transport http', 'tls_insecure_skip_verify')),
}

function oldArguments(line: Line): string | undefined {
  const { name, args, hasBlock } = line
  if (name === 'tls' && args.join() === 'self_signed') return write('tls internal')
  if (name === 'tls' && args.join() === 'off') return 'Remove it, and start the address of the site with http://'
  if (/^basic_?auth$/.test(name) && !hasBlock && args.length >= 2) {
    const [path, [user]] = pathAndRest(line)
    return write(block(words('basic_auth', path), `${user} <the output of caddis hash-password>`))
  }
  if (name === 'log' && !hasBlock && args.some((arg) => /^std(out|err)$|\/|\.log$/.test(arg))) {
    const output = argsOf(line)[args.length > 1 ? 1 : 0] ?? ''
    return write(block('log', /^std(out|err)$/.test(output) ? `output ${output}` : `output file ${output}`))
  }
  return undefined
}

/** What to write for a directive that only Caddy 1 had. */
export function caddy1Directive(line: Line): string | undefined {
  return Object.hasOwn(GONE, line.name) ? GONE[line.name]?.(line) : undefined
}

/** Recognises a directive of today that is written as in Caddy 1. Some such lines load, and mean something else. */
export function caddy1Syntax(line: Line): OldSyntax | undefined {
  const { name } = line
  const advice = oldArguments(line)
  if (advice) return { line, words: name === 'tls' ? `tls ${line.args[0]}` : `${name} with these arguments`, advice }
  if (name !== 'reverse_proxy' && name !== 'rewrite' && name !== 'redir') return undefined
  for (const sub of inside(line)) {
    if (name !== 'reverse_proxy') {
      if (/^(if|if_op|r|regexp|ext|to)$/.test(sub.name))
        return { line: sub, words: `${sub.name} in ${name}`, advice: CONDITION }
    } else if (Object.hasOwn(PROXY_OPTIONS, sub.name)) {
      return { line: sub, words: sub.name, advice: PROXY_OPTIONS[sub.name]?.(argsOf(sub)) ?? '' }
    }
  }
  return undefined
}
