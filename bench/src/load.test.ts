import { expect, it } from 'vitest'
import { readH2load, readWrk } from './load.js'
import { median } from './measure.js'

const WRK = '  Latency Distribution\n     50%    1.20ms\n     99%  850.00us\nRequests/sec:  31234.50\n'
const H2LOAD = `Application protocol: h2
finished in 4.00s, 5000.25 req/s, 1MB/s
requests: 9 total, 9 started, 9 done, 9 succeeded, 0 failed, 0 errored, 0 timeout
status codes: 9 2xx, 0 3xx, 0 4xx, 0 5xx`

it("reads the load generators' reports", () => {
  expect(readWrk(WRK)).toEqual({ rate: 31234.5, p99: 0.85 })
  expect(readH2load(H2LOAD, '1\t200\t9000\n2\t200\t10000\n3\t200\t2000\n')).toEqual({ rate: 5000.25, p99: 10 })
})

it('takes no figure from a run with errors', () => {
  expect(() => readWrk(`${WRK}  Non-2xx or 3xx responses: 3\n`)).toThrow('requests failed')
  expect(() => readWrk(`${WRK}  Socket errors: connect 0, read 1\n`)).toThrow('requests failed')
  expect(() => readH2load(H2LOAD.replace('0 5xx', '2 5xx'), '')).toThrow('requests failed')
  expect(() => readH2load(H2LOAD.replace(': h2', ': http/1.1'), '')).toThrow('requests failed')
})

it('takes medians', () => {
  expect([median([10, 2, 9]), median([4, 1, 10, 2])]).toEqual([9, 3])
})
