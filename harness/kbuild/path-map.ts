import path from 'node:path'
import { digest } from '../host/files.js'
import { isWithin } from './file-kinds.js'
import type { PathMap } from './types.js'

// What make or a shell would split, expand or choke on.
const UNSAFE = /[^\w./+@\u0080-\uffff-]/g

/** Rewrites every path of a build's copy in a text, or a single such path, as the user's own. */
export function toUser(text: string, paths: PathMap): string {
  return paths
    .toSorted(([a], [b]) => b.length - a.length)
    .reduce((done, [copy, user]) => done.split(copy).join(user), text)
}

/** Where one of the user's paths lies in the copy. */
export function toCopy(file: string, paths: PathMap): string {
  const [copy = '', user = ''] = paths.findLast(([, user]) => isWithin(user, file)) ?? []
  return path.join(copy, file.slice(user.length))
}

/** Lays the whole file system out under `tree`, renaming the directories down to `dir` that kbuild cannot take. */
export function mapPaths(tree: string, dir: string): PathMap {
  const paths: PathMap = [[tree, '']]
  let [copy, user] = [tree, '']
  for (const name of dir.split('/').filter(Boolean)) {
    const safe = isSafePath(name) ? name : `${name.replace(UNSAFE, '_')}-${digest(name).slice(0, 6)}`
    copy += `/${safe}`
    user += `/${name}`
    if (safe !== name) paths.push([copy, user])
  }
  return paths
}

export function isSafePath(file: string): boolean {
  return file.search(UNSAFE) < 0
}
