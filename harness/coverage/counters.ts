import path from 'node:path'
import { readHooks } from '../guest/hooks.js'
import type { Session } from '../guest/link/session.js'
import { gcda } from '../hooks/gcov-objects.js'
import { exists, readBytes } from '../guest/files.js'
import type { Guest } from '../guest/guest.js'
import type { Build, PathMap } from '../kbuild/types.js'
import { gcovOf } from './gcov-tool.js'

/** What one guest counted, and all that is needed to read it. Plain JSON, for it crosses between processes. */
export interface Counters {
  gcov: string
  /** `data` is the .gcda file in base64; an object whose module was never loaded has none. */
  objects: { notes: string; data?: string }[]
  paths: PathMap
  kernelDirs: string[]
  /** The guest ended in a state in which it could not be asked. */
  lost: boolean
}

/** Gives a .gcda file by its path. */
type Reader = (data: string) => Promise<Buffer | undefined>

const GCOV = '/sys/kernel/debug/gcov'

/** Reads the counters of loaded and unloaded modules alike: the kernel keeps those of one that has gone. */
export async function fetchCounters(vm: Guest, build: Build): Promise<Counters> {
  const { session } = vm
  const lost = !session.usable || !(build.ownGcov || (await exists(session, GCOV)))
  const read = lost ? undefined : build.ownGcov ? await fromHooks(session) : fromKernel(session)
  const objects: Counters['objects'] = []
  for (const { notes, data } of build.coverage)
    objects.push({ notes, data: (await read?.(data))?.toString('base64') })
  const kernelDirs = [...new Set(build.modules.flatMap((module) => module.kernelDirs))]
  return { gcov: gcovOf(vm.kernel), objects, paths: build.paths, kernelDirs, lost }
}

function fromKernel(session: Session): Reader {
  return async (data) => ((await exists(session, GCOV + data)) ? readBytes(session, GCOV + data) : undefined)
}

async function fromHooks(session: Session): Promise<Reader> {
  const { counters } = await readHooks(session)
  return async (data) => {
    const object = session.options.hooks!.gcov.find((each) => path.normalize(each.data) === data)
    return object && gcda(object, counters)
  }
}
