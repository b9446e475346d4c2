/** A program that serves a scenario. The first two of a scenario are the ones whose ratio is reported. */
export type Contender =
  | { name: string; kind: 'caddis' | 'caddy'; caddyfile: string }
  | { name: string; kind: 'nginx'; servers: string }
  | { name: string; kind: 'node'; app: string }

export interface Scenario {
  id: string
  title: string
  /** The least ratio of requests a second that we aim for. */
  target: number
  path: string
  headers?: Record<string, string>
  /** Over TLS with HTTP/2, loaded by h2load. */
  http2?: boolean
  contenders: Contender[]
}

// In configs, PORT is the server's port, BACKEND the backend's address and FOLDER the folder of the fixtures.
const site = (directives: string) => `:PORT {\n${directives}\n}`
const both = (caddyfile: string, forCaddy = caddyfile): Contender[] => [
  { name: 'Caddis', kind: 'caddis', caddyfile },
  { name: 'Caddy', kind: 'caddy', caddyfile: forCaddy },
]
const nginx = (inside: string, listen = ''): Contender => ({
  name: 'nginx',
  kind: 'nginx',
  servers: `server { listen 127.0.0.1:PORT ${listen}; ${inside} }`,
})
const frameworks = (job: string): Contender[] => [
  { name: 'Express', kind: 'node', app: `express-${job}` },
  { name: 'Fastify', kind: 'node', app: `fastify-${job}` },
]
const embedded = (job: string): Contender[] => [
  { name: 'Caddis', kind: 'node', app: `embedded-${job}` },
  { name: 'Express', kind: 'node', app: `express-${job}` },
]
const thousand = (line: (i: number) => string) => Array.from({ length: 1000 }, (_, i) => line(i + 1)).join('\n')

const FILES = site('root FOLDER/www\nfile_server')
const NGINX_FILES = nginx('root FOLDER/www;')
const NGINX_PROXY = 'location / { proxy_pass http://backend; proxy_http_version 1.1; proxy_set_header Connection ""; }'
const MAINTENANCE = '@maintenance cron "0 3 29 2 *" "5 3 29 2 *" UTC\nredir @maintenance /maintenance.html'
const MIX = `header {
X-Content-Type-Options nosniff
Referrer-Policy same-origin
-Server
}
handle_path /api/* {
reverse_proxy BACKEND
}
handle /downloads/* {
error 403
}
handle {
root FOLDER/www
file_server
}`

export const SCENARIOS: Scenario[] = [
  {
    id: 'respond',
    title: '`respond`',
    target: 1.1,
    path: '/',
    contenders: [
      ...both(site('respond "Hello, world!"')),
      nginx('return 200 "Hello, world!";'),
      ...frameworks('respond'),
    ],
  },
  {
    id: 'file',
    title: '4 KB file',
    target: 2,
    path: '/small.html',
    contenders: [...both(FILES), NGINX_FILES, ...frameworks('files')],
  },
  {
    id: 'proxy',
    title: 'Proxy, small body',
    target: 1.4,
    path: '/small',
    contenders: [...both(site('reverse_proxy BACKEND')), nginx(NGINX_PROXY), ...frameworks('proxy')],
  },
  {
    id: 'sites',
    title: '1,000 sites, the 700th asked for',
    target: 5,
    path: '/',
    headers: { Host: 'site1700.test' },
    contenders: [
      ...both(thousand((i) => `http://site${1000 + i}.test:PORT {\nrespond "Site ${i}"\n}`)),
      {
        name: 'nginx',
        kind: 'nginx',
        servers: thousand(
          (i) => `server { listen 127.0.0.1:PORT; server_name site${1000 + i}.test; return 200 "Site ${i}"; }`,
        ),
      },
    ],
  },
  {
    id: 'template',
    title: 'Template with 2 KB of Markdown',
    target: 5,
    path: '/page.html',
    contenders: both(site('root FOLDER/www\ntemplates\nfile_server')),
  },
  {
    id: 'mix',
    title: 'Cron, headers, `handle` and proxy',
    target: 1.2,
    path: '/api/small',
    contenders: both(site(`${MAINTENANCE}\n${MIX}`), site(MIX)),
  },
  {
    id: 'http2',
    title: 'Proxy over TLS with HTTP/2',
    target: 1,
    path: '/small',
    http2: true,
    contenders: [
      ...both('https://:PORT {\ntls FOLDER/cert.pem FOLDER/key.pem\nreverse_proxy BACKEND\n}'),
      nginx(`ssl_certificate FOLDER/cert.pem; ssl_certificate_key FOLDER/key.pem; ${NGINX_PROXY}`, 'ssl http2'),
    ],
  },
  {
    id: 'large',
    title: '10 MB file',
    target: 1,
    path: '/large.bin',
    contenders: [...both(FILES), NGINX_FILES, ...frameworks('files')],
  },
  {
    id: 'gzip',
    title: 'Proxy with `encode gzip` and an access log',
    target: 1,
    path: '/small.html',
    headers: { 'Accept-Encoding': 'gzip' },
    contenders: [
      ...both(site('log {\noutput file FOLDER/PORT.log\n}\nencode gzip\nreverse_proxy BACKEND')),
      nginx(`access_log FOLDER/PORT.log; gzip on; gzip_comp_level 5; ${NGINX_PROXY}`),
    ],
  },
  { id: 'embedded-proxy', title: 'In Express: proxy', target: 1.5, path: '/small', contenders: embedded('proxy') },
  {
    id: 'embedded-file',
    title: 'In Express: 4 KB file',
    target: 1.5,
    path: '/small.html',
    contenders: embedded('files'),
  },
  {
    id: 'cron',
    title: '1,000 cron matchers, against 1,000 paths',
    target: 1,
    path: '/',
    contenders: [
      {
        name: 'Caddis',
        kind: 'caddis',
        caddyfile: site(
          `${thousand((i) => `@m${i} cron "${i % 60} ${i % 23} 29 2 *" "59 23 29 2 *" UTC\nrespond @m${i} ${i}.`)}\nrespond none`,
        ),
      },
      {
        name: 'Caddis with paths',
        kind: 'caddis',
        caddyfile: site(`${thousand((i) => `@m${i} path /p${i}/*\nrespond @m${i} ${i}.`)}\nrespond none`),
      },
    ],
  },
]
