import https from 'node:https'
import v8 from 'node:v8'
import { Runtime } from '@caddis/core/host'
import { until } from '@caddis/testing'
import { expect, it } from 'vitest'
import { call, running } from '../../test/fixture.js'

it('frees a replaced config while connections that it accepted stay open', async () => {
  await using site = await running('a.test\nrespond first')
  const ca = await site.root()
  const sockets = []
  for (let generation = 0; generation < 3; generation++) {
    const agent = new https.Agent({ keepAlive: true })
    sockets.push((await call(site.httpsPort, '/', { servername: 'a.test', ca, agent })).socket)
    await site.reload(`a.test\nrespond "generation ${generation}"`)
  }
  await until(() => v8.queryObjects(Runtime, { format: 'count' }) === 1)
  expect(sockets.map((socket) => socket.destroyed)).toEqual([false, false, false])
})
