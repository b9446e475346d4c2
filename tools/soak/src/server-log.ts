/** What shows that the server mishandled something, though it went on serving. */
const TROUBLE = /was not caught|could not be sent|could not be set up|a module failed|a worker ended|Warning:/

/** The lines of the server's log that fail a run, without their times, so that repeats count as one kind. */
export function troubleIn(log: string): string[] {
  return log
    .split('\n')
    .filter((line) => TROUBLE.test(line))
    .map((line) => line.replace(/"ts":[\d.]+,/, '').slice(0, 600))
}
