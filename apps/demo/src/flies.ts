/** A fly that the shop sells. */
export interface Fly {
  id: string
  name: string
  /** It also decides how the fly is drawn. */
  kind: 'dry' | 'wet' | 'nymph' | 'streamer'
  price: number
  hook: string
  /** Markdown. */
  about: string
  colours: { body: string; wing: string; hackle: string; water: string }
}

export const FLIES: Fly[] = [
  {
    id: 'elk-hair-caddis',
    name: 'Elk Hair Caddis',
    kind: 'dry',
    price: 2.4,
    hook: '14',
    about: 'It rides high in broken water. Let it drift, then give it **one small twitch**.',
    colours: { body: '#7c8a3e', wing: '#d2a25f', hackle: '#7a4a22', water: '#e3efe9' },
  },
  {
    id: 'pheasant-tail',
    name: 'Pheasant Tail',
    kind: 'nymph',
    price: 1.9,
    hook: '16',
    about: 'Slim, coppery and quick to sink. The one to try **when nothing is rising**.',
    colours: { body: '#8a4b26', wing: '#43302a', hackle: '#6b3d20', water: '#f5ead8' },
  },
  {
    id: 'woolly-bugger',
    name: 'Woolly Bugger',
    kind: 'streamer',
    price: 2.8,
    hook: '8',
    about: 'A leech, a minnow or a damsel nymph, depending on **how fast you strip it**.',
    colours: { body: '#37452a', wing: '#56683a', hackle: '#20261b', water: '#e2ebf3' },
  },
  {
    id: 'blue-winged-olive',
    name: 'Blue-winged Olive',
    kind: 'dry',
    price: 2.2,
    hook: '18',
    about: 'For grey afternoons and slow glides. Fish it on a **long, fine leader**.',
    colours: { body: '#8b9148', wing: '#7890a8', hackle: '#5b6672', water: '#eeeadf' },
  },
  {
    id: 'partridge-and-orange',
    name: 'Partridge and Orange',
    kind: 'wet',
    price: 1.8,
    hook: '14',
    about: 'Silk and one soft feather. Cast across and **let it swing**.',
    colours: { body: '#e3742b', wing: '#b39b7d', hackle: '#75604a', water: '#e1eeee' },
  },
  {
    id: 'red-zonker',
    name: 'Red Zonker',
    kind: 'streamer',
    price: 3.1,
    hook: '6',
    about: 'Big, bright and always moving. Save it for **high, coloured water**.',
    colours: { body: '#9aa3aa', wing: '#bd3f35', hackle: '#7d241f', water: '#f6e6df' },
  },
]
