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

const GCOV = '/sys/kernel/debug/gcov'

/** Reads the counters of loaded and unloaded modules alike: the kernel keeps those of one that has gone. */
export async function fetchCounters(vm: Guest, build: Build): Promise<Counters> {
  const { session } = vm
  const lost = !session.usable || !(await exists(session, GCOV))
  const objects: Counters['objects'] = []
  for (const { notes, data } of build.coverage) {
    const loaded = !lost && (await exists(session, GCOV + data))
    objects.push({
      notes,
      data: loaded ? (await readBytes(session, GCOV + data)).toString('base64') : undefined,
    })
  }
  const kernelDirs = [...new Set(build.modules.flatMap((module) => module.kernelDirs))]
  return { gcov: gcovOf(vm.kernel), objects, paths: build.paths, kernelDirs, lost }
}
