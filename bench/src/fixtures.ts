import { createHash, randomBytes } from 'node:crypto'
import { chmodSync } from 'node:fs'
import { run, type TempFolder, tempFolder } from '@caddis/testing'

const WORDS = `a server answers each request with what its routes say and the proxy hands the rest to one backend while
files come from disk under their root so that pages load quickly for every visitor who asks in any browser`.split(/\s+/)

/** The same prose on every run, which compresses about as well as real text. */
function prose(seed: string, words: number): string {
  const picks = createHash('shake256', { outputLength: words }).update(seed).digest()
  return [...picks].map((pick) => WORDS[pick % WORDS.length]).join(' ')
}

const section = (i: number) => `## Part ${i}

${prose(`a${i}`, 45)} **${prose(`b${i}`, 3)}** and [a link](/page${i}).

- ${prose(`c${i}`, 8)}
- \`code\` ${prose(`d${i}`, 8)}

`

/** The files that the servers serve, and a certificate. */
export async function createFixtures(): Promise<TempFolder> {
  const folder = tempFolder({
    'www/small.html': `<!doctype html><title>Small</title><p>${prose('small', 1200)}`.slice(0, 4096),
    'www/large.bin': randomBytes(10_000_000),
    'www/post.md': [1, 2, 3, 4, 5].map(section).join(''),
    'www/page.html': '<!doctype html><title>{{.Req.URL.Path}}</title><main>{{markdown (include "/post.md")}}</main>',
  })
  // nginx reads as another user.
  chmodSync(folder.path, 0o755)
  const options = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem'
  const name = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1']
  const { code, stderr } = await run('openssl', [...options.split(' '), ...name], { cwd: folder.path })
  if (code !== 0) throw new Error(`openssl failed: ${stderr}`)
  return folder
}
