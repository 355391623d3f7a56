/** A slow step, such as a download or a kernel build. `detail` is absent when it starts and ends. */
export interface ProgressEvent {
  label: string
  state: 'start' | 'update' | 'end'
  detail?: string
}

export type ProgressListener = (event: ProgressEvent) => void

const PLAIN_INTERVAL_MS = 10_000
let lastPrinted = 0

let listener: ProgressListener = ({ label, state, detail }) => {
  if (state === 'end' || (state === 'update' && Date.now() - lastPrinted < PLAIN_INTERVAL_MS)) return
  lastPrinted = Date.now()
  process.stderr.write(`kmodrig: ${label}${detail ? `: ${detail}` : ''}\n`)
}

/** Replaces the default, which prints plain lines on standard error. Gives the previous listener. */
export function onProgress(next: ProgressListener): ProgressListener {
  const previous = listener
  listener = next
  return previous
}

/** Passes on an event from another process. */
export function relayProgress(event: ProgressEvent): void {
  listener(event)
}

export async function withProgress<T>(
  label: string,
  work: (update: (detail: string) => void) => Promise<T>,
): Promise<T> {
  listener({ label, state: 'start' })
  try {
    return await work((detail) => listener({ label, state: 'update', detail }))
  } finally {
    listener({ label, state: 'end' })
  }
}

/** Gives what `work` gives. Only if that takes over `ms` does it show, under the label that is asked for then. */
export async function withLateProgress<T>(ms: number, label: () => string, work: Promise<T>): Promise<T> {
  const timer = setTimeout(() => void withProgress(label(), () => work).catch(() => {}), ms)
  return work.finally(() => clearTimeout(timer))
}
