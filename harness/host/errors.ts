/** An error whose message is written for the user: the CLI prints it with no stack and exits with `status`. */
export class KmodrigError extends Error {
  constructor(
    message: string,
    readonly status: 1 | 2 | 3,
    options?: ErrorOptions,
  ) {
    super(message, options)
    this.name = new.target.name
  }
}

/** The user's module or program does not build. */
export class BuildError extends KmodrigError {
  constructor(message: string, options?: ErrorOptions) {
    super(message, 1, options)
  }
}

/** The module is not meant for this kernel, by its own word. A scenario that needs it is skipped. */
export class RuledOutError extends BuildError {}

/** Bad usage or a bad input file. */
export class UsageError extends KmodrigError {
  constructor(message: string, options?: ErrorOptions) {
    super(message, 2, options)
  }
}

/** The machine is at fault: a missing tool, a full disk, a QEMU that cannot run. */
export class EnvironmentError extends KmodrigError {
  constructor(message: string, options?: ErrorOptions) {
    super(message, 3, options)
  }
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Whether a write of the host's failed for want of space. */
export function isDiskFull(error: unknown): boolean {
  return !(error instanceof KmodrigError) && ['ENOSPC', 'EDQUOT'].includes(errorCode(error) ?? '')
}

/** Whether a tool's output tells of a write that failed for want of space. */
export function saysDiskIsFull(output: string): boolean {
  return /No space left on device|Disk quota exceeded/.test(output)
}

/** For a tool's write that failed for want of space. */
export function diskFull(message: string): Error {
  return Object.assign(new Error(message), { code: 'ENOSPC' })
}

/** For a failure to write one of the user's files, which lie outside the cache. */
export function writeError(what: string, error: unknown): EnvironmentError {
  const reason = `${isDiskFull(error) ? 'the disk is full: ' : ''}${errorMessage(error)}`
  return new EnvironmentError(`cannot write ${what}: ${reason}`, { cause: error })
}

/** Sorts anything thrown into one of the exit statuses. Only a bug in kmodrig keeps its stack. */
export function explain(error: unknown): KmodrigError {
  const toolRanOut =
    error instanceof EnvironmentError &&
    saysDiskIsFull(error.message) &&
    !/^.*the disk is full/.test(error.message)
  if (error instanceof KmodrigError && !toolRanOut) return error
  if (toolRanOut || isDiskFull(error)) {
    const advice =
      'Free some space. If the cache is on that disk, run `kmodrig cache prune` or set KMODRIG_CACHE.'
    return new EnvironmentError(`the disk is full: ${errorMessage(error)}\n${advice}`, { cause: error })
  }
  if (error instanceof Error && 'syscall' in error)
    return new EnvironmentError(error.message, { cause: error })
  const text = error instanceof Error ? (error.stack ?? error.message) : String(error)
  return new EnvironmentError(`internal error, please report it:\n${text}`, { cause: error })
}
