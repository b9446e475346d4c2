const MOST_TURNS_FOR_ACCEPTING = 64

let tasks: (() => void)[] = []
let accepted = false
let turnsWaited = 0

function flush(): void {
  const mayHaveBacklog = accepted
  accepted = false
  if (mayHaveBacklog && turnsWaited++ < MOST_TURNS_FOR_ACCEPTING) {
    setImmediate(flush)
    return
  }
  const due = tasks
  tasks = []
  turnsWaited = 0
  for (const task of due) task()
}

/**
 * Runs a task, which must not throw, once this turn of the event loop has read from every socket that is ready.
 *
 * This is for speed. Reads come together and then writes do, so a peer is woken once for many of them instead of for
 * each, and the processor's caches stay warm. Nothing waits for a timer: on an idle server the task runs at once.
 */
export function afterReads(task: () => void): void {
  if (tasks.push(task) === 1) setImmediate(flush)
}

/**
 * Node accepts one connection a turn, so on a busy server each one of a burst would wait for a full turn of requests.
 * After this call the tasks wait a turn instead, which keeps turns short until the backlog is empty.
 */
export function makeWayForConnections(): void {
  accepted = true
}
