import { tests as examples } from 'commonmark-spec'
import { describe, expect, it } from 'vitest'
import { renderMarkdown } from './cached.js'

const html = async (source) => (await renderMarkdown(source)).html

describe('the CommonMark spec', () => {
  // What Caddy's renderer adds or spells differently, none of which changes the document.
  const normal = (text) =>
    text
      .replace(/(<h\d) id="[^"]*"/g, '$1')
      .replace(/(<(?:br|hr|img)\b[^<>]*?) \/>/g, '$1>')
      .replace(/ class="language-ruby"| class="chroma"/g, '')
      .replace(/<\/?span[^>]*>/g, '')
      .replace(/<\/pre>\n/g, '</pre>')

  it('is met by every example but those whose bare addresses become links', async () => {
    const differing = []
    for (const example of examples) {
      const [source, expected] = [example.markdown, example.html].map((text) => text.replaceAll('→', '\t'))
      if (normal(await html(source)) !== normal(expected)) differing.push(example.number)
    }
    expect(examples).toHaveLength(652)
    expect(differing).toEqual([608, 611, 612])
  })
})

const link = (href, text = href) => `<a href="${href}">${text}</a>`

it.each([
  ['~a~ ~~b~~ ~~~c~~~ ~~d~', '<p><del>a</del> <del>b</del> ~~~c~~~ ~<del>d</del></p>\n'],
  [
    '(https://a.org/(b)) www.c.org.',
    `<p>(${link('https://a.org/(b)')}) ${link('http://www.c.org', 'www.c.org')}.</p>\n`,
  ],
  ['a_b@c.de xhttp://a.org a.org', `<p>${link('mailto:a_b@c.de', 'a_b@c.de')} xhttp://a.org a.org</p>\n`],
  ['[http://a.org](/é)', `<p>${link('/%C3%A9', 'http://a.org')}</p>\n`],
  ['- [x](/a)', '<ul>\n<li><input checked="" disabled="" type="checkbox"> (/a)</li>\n</ul>\n'],
  ['# A_b é\n# a-b \n# !', '<h1 id="a-b-">A_b é</h1>\n<h1 id="a-b">a-b</h1>\n<h1 id="heading">!</h1>\n'],
  ['# a\n# a\n# a 1', '<h1 id="a">a</h1>\n<h1 id="a-1">a</h1>\n<h1 id="a-1-1">a 1</h1>\n'],
  [
    'a|b\n-:|:-:\n1',
    '<table>\n<thead>\n<tr>\n<th style="text-align:right">a</th>\n<th style="text-align:center">b</th>\n</tr>\n</thead>\n<tbody>\n<tr>\n<td style="text-align:right">1</td>\n<td></td>\n</tr>\n</tbody>\n</table>\n',
  ],
  [
    'a[^x y] [^z]\n\n[^x y]: b\n[^unused]: c',
    '<p>a<sup id="fnref:1"><a href="#fn:1" class="footnote-ref" role="doc-noteref">1</a></sup> [^z]</p>\n<div class="footnotes" role="doc-endnotes">\n<hr>\n<ol>\n<li id="fn:1">\n<p>b&#160;<a href="#fnref:1" class="footnote-backref" role="doc-backlink">&#x21a9;&#xfe0e;</a></p>\n</li>\n</ol>\n</div>\n',
  ],
  ['```mermaid\na<b', '<pre><code class="language-mermaid">a&lt;b\n</code></pre>\n'],
  [
    '```text {linenos=true,hl_lines=[2],linenostart=5}\n"\nb\n```',
    '<pre class="chroma"><code><span class="line"><span class="ln">5</span><span class="cl">&#34;\n</span></span><span class="line hl"><span class="ln">6</span><span class="cl">b\n</span></span></code></pre>',
  ],
])('renders %j as Caddy does', async (source, expected) => {
  expect(await html(source)).toBe(expected)
})

it.each([
  ['go', 'return 1.5', '<span class="k">return</span> <span class="mf">1.5</span>'],
  [
    'js',
    '/* a\nb */',
    '<span class="cm">/* a\n</span></span></span><span class="line"><span class="cl"><span class="cm">b */',
  ],
  ['json', '{"a": true}', '<span class="nt">&#34;a&#34;</span>'],
  ['Caddyfile', 'a.org {\n\troot * /srv\n}', '\t<span class="k">root</span> <span class="nd">*</span> /srv'],
  ['haskell', 'import A', '<span class="k">import</span>'],
])('highlights %s with the class names of Chroma', async (language, code, expected) => {
  expect(await html(`\`\`\`${language}\n${code}\n\`\`\``)).toContain(expected)
})

it('renders the same text only once', async () => {
  const first = await renderMarkdown('# The *first* `one`\n# Second')
  expect(first.heading).toBe('The first one')
  expect(renderMarkdown('# The *first* `one`\n# Second')).toBe(first)
})
