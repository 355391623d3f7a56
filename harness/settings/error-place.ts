import { UsageError } from '../host/errors.js'

/** Runs `work`, and puts `where` before the message of any UsageError that it throws. */
export function locate<T>(where: string | (() => string), work: () => T): T {
  try {
    return work()
  } catch (error) {
    if (!(error instanceof UsageError)) throw error
    throw new UsageError(`${typeof where === 'string' ? where : where()}: ${error.message}`)
  }
}
