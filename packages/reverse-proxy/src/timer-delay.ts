/** Node fires a timer at once when its delay passes 24.8 days, and configs say `8760h` for "never". */
export const timerDelay = (ms: number): number => Math.min(Math.ceil(ms), 2 ** 31 - 1)
