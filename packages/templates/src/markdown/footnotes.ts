// markdown-it-footnote is not used: its labels cannot hold spaces, and it adds ^[inline notes], which Caddy lacks.
import type { Env, MarkdownIt, StateBlock, StateCore, StateInline, Token } from 'markdown-it'

interface Note {
  /** 0 until something refers to it. */
  number: number
  references: number
}

interface Notes {
  byLabel: Map<string, Note>
  used: Note[]
}

const documents = new WeakMap<Env, Notes>()

function definition(state: StateBlock, line: number, endLine: number, silent: boolean): boolean {
  const { bMarks, tShift, sCount, blkIndent } = state
  const [begin = 0, shift = 0, indent = 0] = [bMarks[line], tShift[line], sCount[line]]
  if (indent - blkIndent >= 4 || !state.src.startsWith('[^', begin + shift)) return false
  const [opening, label] = /^\[\^([^[\]]+)\]:[ \t]*/.exec(state.src.slice(begin + shift, state.eMarks[line])) ?? []
  if (!opening || !label?.trim()) return false
  if (silent) return true

  const notes: Notes = documents.get(state.env) ?? { byLabel: new Map(), used: [] }
  documents.set(state.env, notes)
  const note = { number: 0, references: 0 }
  if (!notes.byLabel.has(label)) notes.byLabel.set(label, note)
  state.push('note_open', '', 1).meta = { note }
  // The rest of the line is read as though it were indented like the lines that continue the note.
  state.blkIndent += 4
  ;[bMarks[line], tShift[line], sCount[line]] = [begin + shift + opening.length, 0, state.blkIndent]
  state.md.block.tokenize(state, line, endLine)
  ;[bMarks[line], tShift[line], sCount[line]] = [begin, shift, indent]
  state.blkIndent = blkIndent
  state.push('note_close', '', -1)
  return true
}

const REFERENCE = /\[\^([^[\]\n]+)\]/y
const referenceId = (number: number, earlier: number) => `fnref${earlier || ''}:${number}`

function reference(state: StateInline, silent: boolean): boolean {
  const notes = documents.get(state.env)
  if (!notes || silent) return false
  const bang = state.src[state.pos] === '!' ? '!' : ''
  REFERENCE.lastIndex = state.pos + bang.length
  const note = notes.byLabel.get(REFERENCE.exec(state.src)?.[1] ?? '')
  if (!note || REFERENCE.lastIndex > state.posMax) return false
  note.number ||= notes.used.push(note)
  const link = `<a href="#fn:${note.number}" class="footnote-ref" role="doc-noteref">${note.number}</a>`
  state.pending += bang
  state.push('html_inline', '', 0).content = `<sup id="${referenceId(note.number, note.references++)}">${link}</sup>`
  state.pos = REFERENCE.lastIndex
  return true
}

/** Moves the notes that are referred to into a list at the end, and drops the others. */
function gather(state: StateCore): void {
  const notes = documents.get(state.env)
  if (!notes) return
  const bodies = new Map<unknown, Token[]>()
  const tokens: Token[] = []
  const open: Token[][] = []
  for (const token of state.tokens) {
    if (token.type === 'note_open') {
      const body: Token[] = []
      bodies.set(token.meta?.note, body)
      open.push(body)
    } else if (token.type === 'note_close') open.pop()
    else (open.at(-1) ?? tokens).push(token)
  }
  state.tokens = tokens
  if (notes.used.length === 0) return
  const html = (content: string) => Object.assign(new state.Token('html_block', '', 0), { content })
  tokens.push(html('<div class="footnotes" role="doc-endnotes">\n<hr>\n<ol>\n'))
  for (const note of notes.used) {
    const body = bodies.get(note) ?? []
    const backlinks = Array.from(
      { length: note.references },
      (_, i) =>
        `&#160;<a href="#${referenceId(note.number, i)}" class="footnote-backref" role="doc-backlink">&#x21a9;&#xfe0e;</a>`,
    )
    body.splice(body.at(-1)?.type === 'paragraph_close' ? -1 : body.length, 0, html(backlinks.join('')))
    for (const token of [html(`<li id="fn:${note.number}">\n`), ...body, html('</li>\n')]) tokens.push(token)
  }
  tokens.push(html('</ol>\n</div>\n'))
}

export function footnotes(markdown: MarkdownIt): void {
  markdown.block.ruler.before('reference', 'note', definition, { alt: ['paragraph', 'reference', 'blockquote'] })
  markdown.inline.ruler.before('link', 'note_reference', reference)
  markdown.core.ruler.after('inline', 'notes', gather)
}
